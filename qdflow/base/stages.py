"""Work that has checkpoints of its own, by what follows a point's key in their names."""

OF_START = "-start"  # the search for a driven point's states, or the CCSD that points share

"""Stages of a point that have checkpoints of their own. Those are named by the point's key and one of these endings."""

OF_START = "-start"  # the search for a driven point's states, or the CCSD that points share
OF_BASIS = "-basis"  # and a number: the evolution in one of the bases that a driven point tries

"""The stage after the search, in which a driven point's lowest state is followed in time."""

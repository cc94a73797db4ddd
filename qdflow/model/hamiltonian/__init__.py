"""A dot in a basis, which is all that a method sees of it. `choice.py` picks the class for a point."""

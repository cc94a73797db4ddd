"""Rows, which are the states of points as plain data, and the filters on them."""

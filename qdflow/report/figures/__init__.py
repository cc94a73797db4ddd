"""Rows and states as figures."""

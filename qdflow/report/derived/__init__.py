"""Rows that follow from the rows of several points. The physics is in `qdflow.analysis`."""

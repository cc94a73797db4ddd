"""Telling workers that have stopped answering from those that are busy."""

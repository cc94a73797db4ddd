"""From sweep files, flags and Python to points."""

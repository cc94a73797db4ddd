"""One-body terms that are added to the confinement. Each has a file here, and a line in table.py."""

"""What lies between the points of a grid: finding it, integrating it, and solving wells that have it."""

"""What holds the electrons: a parabola, a double well, a formula, a table, or matrix elements alone."""

"""Between the points of a table: a cubic spline where it is smooth, and no overshoot where it steps."""

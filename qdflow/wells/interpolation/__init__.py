"""Between the points of a table: a cubic spline where it is smooth, and no overshoot where it steps.

The work goes along the lines of a grid, so the same code serves x, y and z. Close nodes become one, and the jump
between them is taken out (`close_nodes.py`). Each cell then gets its slopes (`slopes.py`). If they differ from the
spline's by under 1e-4 of each cell's height above the bottom, the table keeps one bicubic spline. Otherwise each cell
gets a bicubic patch with those edges, which is continuous with its neighbours (`patches.py`).
"""

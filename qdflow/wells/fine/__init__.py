"""What lies between the points of a grid: finding it, integrating it, and solving wells that have it.

1. Interval arithmetic bounds a formula and its first twelve derivatives throughout a cell. Cells are halved until the
   formula is close to a polynomial in each (`cells.py`). A table has cells of its own, between its nodes.
2. Gauss's rule in those cells, gathered on the solver's grid, gives the means of V and V^2 in the orbitals.
3. Parseval's identity then bounds what the sines leave out (`left_out.py`). A well that fails is solved anew among all
   products by LOBPCG, or in finite elements if it is circular.
4. The same bounds show where a formula could lie under the highest level. Any dip that could bind is taken in.

A drive gets the first two steps, with bounds that hold at all times.
"""

"""Two-body matrix elements. <pq|v|rs> vanishes unless the labels of p and q add up to those of r and s, so they are
kept as dense blocks, one for each label of a pair (`blocks.py`).

The parabola's come from states of the centre of mass and the relative motion (`oscillator/`). In other wells an element
is the interaction of two pair densities (`wells/`): by FFT on a grid, by Hankel transforms in a circular well, and by
an exact quadrature in three dimensions. A FCIDUMP's are read and turned to the eigenvectors of its one-body part.
"""

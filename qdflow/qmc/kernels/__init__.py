"""The compiled kernels of a walk, with one walker in each lane: eight in double precision, or sixteen in single.

A rejected move is a mask, and the lanes draw their own random numbers. Each determinant has its inverse matrix, and the
Jastrow factor a table of its pairs, so moving one electron costs N^2 for the one and N for the other. Both are made
anew whenever the walkers are drawn anew, which keeps rounding from building up.
"""

"""The lowest states of several sectors together, by a block of vectors that holds every cluster of close levels whole.

In an array of dots the lowest states differ only in their spins, and lie as little as 1e-7 of the confinement apart.
`search` has the iteration, and `guide` its start and its preconditioner. At Sz = 0, `folding` halves the vectors.
"""

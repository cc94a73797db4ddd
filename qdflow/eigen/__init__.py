"""Iterative eigensolvers. They know vectors only by number, and nothing of determinants.

Davidson and Lanczos are written against `Space`, which vectors in memory implement, and so do vectors that are spread
over a cluster. A solver's state between two products is plain data, so a search resumes where it was on any workers.
Davidson needs seven vectors, and in single precision (`mixed.py`) halves their memory and nearly halves their products.
Lanczos restarts thickly. With room for under ten vectors it keeps three and runs its recurrence twice, which doubles
the products but beats restarting in so small a space. `roots.py` is for the matrix of EOM-CCSD, which is not Hermitian.
"""

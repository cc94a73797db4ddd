"""What compiled kernels are made with: the numba wrapper, vector registers and threads."""

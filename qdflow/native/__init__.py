"""What compiled kernels are made with: the numba wrapper and its cache, vector registers and threads."""

"""The compiled kernels of a walk, with one walker in each lane of a vector register."""

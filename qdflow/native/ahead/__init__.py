"""Compiling kernels on several cores, ahead of their first calls.

numba compiles a kernel when it is called, and one at a time in a process. So other processes must help, and they must
know what will be called. `companions.py` knows that from a record of some typical calculations. `helpers.py` starts a
process on each spare core, and `sharing.py` divides the kernels among all processes that have the same cache, be they
helpers, workers or other runs. Machine code passes between them through the cache alone.

All this only saves time. A kernel that the record lacks, or that no other process delivers, is compiled by its caller.
"""

"""Full configuration interaction: the lowest states among all determinants of a sector, and a state in time.

`search` finds the states with the solvers of `qdflow.eigen`, on the vectors of `vectors` or `chunks`. Nearly all its
time goes into the product of `sigma`, or of `cut` under an energy cut; `kinds` chooses between them. `small` does
without kernels, `family` solves one sector at many couplings, and `evolution` follows a state under a drive.
"""

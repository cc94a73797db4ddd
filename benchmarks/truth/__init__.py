"""Seeded dots of two to four electrons with their energies in the complete basis, to calibrate uncertainties against.

python -m benchmarks.truth [CASE or KIND ...]

That computes them anew, and writes truth.json. `table.read` returns its records, and describes them.
"""

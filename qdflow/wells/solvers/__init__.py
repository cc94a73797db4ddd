"""The lowest orbitals of a smooth well: in a box of sines, or by angular momentum."""

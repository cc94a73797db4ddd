"""A dot in a basis, which is all that a method sees of it. `Point.hamiltonian` picks the class."""

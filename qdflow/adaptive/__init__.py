"""Looking outside a basis of a well's orbitals, and choosing one that fits the electrons. All is in atomic units."""

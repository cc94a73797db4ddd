"""The orbitals of one electron: their labels and energies, and their shapes."""

"""What a physicist computes from solved states: the Hamiltonian, matrix elements, densities and spectral weights."""

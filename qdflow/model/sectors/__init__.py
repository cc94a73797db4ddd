"""The spaces of many electrons that a Hamiltonian leaves apart."""

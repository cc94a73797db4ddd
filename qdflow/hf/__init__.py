"""Closed-shell Hartree-Fock, and a rough mean field for open shells."""

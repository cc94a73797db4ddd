"""Closed-shell Hartree-Fock."""

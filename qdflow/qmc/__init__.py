"""Variational and fixed-node diffusion Monte Carlo, in the complete basis."""

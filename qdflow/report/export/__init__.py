"""Results and integrals as files for other programs."""

"""Whether a converged number may mislead."""

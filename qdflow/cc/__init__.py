"""Closed-shell coupled cluster and perturbation theory, blocked by angular momentum."""

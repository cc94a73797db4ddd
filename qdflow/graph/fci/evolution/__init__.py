"""The evolution."""

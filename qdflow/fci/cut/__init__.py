"""The product and the density matrices in a sector under an energy cut."""

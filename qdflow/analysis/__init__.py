"""What follows from the energies of several points: ground states, the exchange, and limits of a series of bases."""

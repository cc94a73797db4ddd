"""What follows from several points together: ground states, the exchange, and limits of a series of bases."""

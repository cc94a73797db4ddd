"""How the rows of the vectors and the work of a product are shared out among chunks."""

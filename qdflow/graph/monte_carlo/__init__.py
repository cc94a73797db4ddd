"""Monte Carlo as tasks: trial -> one task for each round of independent populations."""

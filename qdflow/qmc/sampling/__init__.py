"""Independent populations of walkers, and the estimates that follow from them."""

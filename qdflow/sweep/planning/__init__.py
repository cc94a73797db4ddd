"""What points will cost, and which of them start together."""

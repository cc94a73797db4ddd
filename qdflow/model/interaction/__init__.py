"""How two electrons repel each other."""

"""What `import qdflow` offers, by its jobs. The commands call the same code, and add flags and printing."""

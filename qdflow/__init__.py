"""qdflow."""

"""The qdflow command."""

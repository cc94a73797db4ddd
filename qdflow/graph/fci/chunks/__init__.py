"""Chunked vectors."""

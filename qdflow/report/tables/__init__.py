"""Rows as tables for people."""

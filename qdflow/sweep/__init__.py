"""Sweep files, planning and the runner."""

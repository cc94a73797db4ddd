"""Submitted runs: the laptop's side, the agent on the login node, and the driver job."""

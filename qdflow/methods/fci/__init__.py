"""What full configuration interaction declares, and what it costs."""

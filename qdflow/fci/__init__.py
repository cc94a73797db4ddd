"""Full configuration interaction: strings, the sigma product and Lanczos."""

"""Where tasks run: the embedded cluster, SLURM and SSH."""

"""Submitted runs: laptop --ssh--> agent on the login node --sbatch--> driver job --sbatch--> worker jobs.

Three rules keep a run sound where any process can be killed. The queue is the truth about jobs: they are found by name,
so a lost or garbled answer from `sbatch` does no harm. What a driver learns goes into the run's ledger at once. And
looking changes nothing: only the run's own jobs and `submit`, `resume` and `cancel` change a run.
"""

# One allocation that holds the scheduler and all workers, for sites where compute nodes cannot run sbatch.
# See slurm.yaml for the settings that are not explained here.

jobqueue:
  slurm:
    cores: 32              # of each node
    memory: 120GB
    processes: 1
    walltime: "12:00:00"
    queue: null
    account: null
    interface: null

qdflow:
  host: null
  folder: ~/qdflow-runs
  setup: []
  allocation:
    nodes: 4
    repeats: 3             # allocations queued one behind another; those not needed are cancelled

# Whole nodes, each one worker with a thread for every core: for sectors that outgrow one node.
# See slurm.yaml for the settings that are not explained here.

jobqueue:
  slurm:
    cores: 64
    memory: 240GB          # a little under what `sinfo -o %m` shows
    processes: 1
    walltime: "24:00:00"   # long: when one worker of a chunked point ends, all go back to the checkpoint
    queue: null
    account: null
    interface: ib0         # rows of the vectors cross this network in every iteration
    job-extra-directives: ["--exclusive"]
    # If the scheduler's node calls that network something else:
    # scheduler-options: {interface: ib1}

qdflow:
  host: null
  folder: ~/qdflow-runs
  setup: []
  max-jobs: 16
  driver:
    walltime: "24:00:00"
    cores: 2
    memory: 8GB
    directives: []         # in place of job-extra-directives, so that the driver takes no whole node

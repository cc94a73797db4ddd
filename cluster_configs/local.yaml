# This machine alone. It is what `qdflow run` does without --cluster; copy it to keep other settings.
# Any other top-level section, such as `distributed:`, is passed to Dask.

qdflow:
  # Worker processes of one thread each. Left out, one worker has a thread for every core, which is faster.
  workers: null
  # Memory to plan for, for all workers together. Left out, 85% of the machine's.
  memory: null

"""Vectors that are spread over Dask's workers. Only single numbers and coarse vectors reach the client.

An iteration has three rounds of tasks: `sigma`, `dot` and `update`. An operation without a result is deferred to the
start of the next round. Where the shards are small, the last two rounds would be shorter than the scheduler's work on
them, and reach the workers as plain calls. A large sector has a fourth such round, `coarse`, which gathers the
residual in its coarse sector. Every worker then solves that for itself.

The tasks change the vectors in place, which halves the memory. So Dask must never recompute one, nor spill its vectors.
The tasks are bound to their workers, where the vectors are residents and a task's result is only a handle. If a worker
is lost, the point goes back to its checkpoint.
"""

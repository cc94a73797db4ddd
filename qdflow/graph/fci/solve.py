"""An FCI point's stages: the search for its states and then, with a drive, the evolution of the lowest."""

from dataclasses import replace

from qdflow.base.stages import OF_START
from qdflow.graph.fci.evolution.stage import evolve
from qdflow.graph.fci.parities import find_states
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Outcome
from qdflow.methods.fci.stages import is_driven, is_few_electron


def solve(job: Job) -> Outcome:
    if not is_driven(job.point):
        return find_states(job)
    # An evolution without kernels may hold a whole worker, but only to keep other points off it.
    search = job.on(
        job.point, replace(job.estimate, threads=1) if is_few_electron(job.point, job.estimate.chunks) else None
    )
    search.assignment = replace(search.assignment, stage=OF_START)  # the point's own checkpoints are the evolution's
    found = find_states(search)
    return evolve(job, found) if found.status == "converged" else found

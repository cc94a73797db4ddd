"""FCI as tasks: integrals and strings -> davidson or lanczos, or -> a graph of sigma chunks in every iteration."""

from collections.abc import Sequence

from qdflow.base.resources import Estimate
from qdflow.fci.vectors.problem import Problem, Tables
from qdflow.graph.fci.chunked import ChunkedVectors
from qdflow.graph.fci.inputs import interaction_inputs, problem_inputs
from qdflow.graph.fci.states import States
from qdflow.graph.fci.vectors import LocalVectors
from qdflow.graph.tasks.iteration import Assignment, TaskChannel, iterate
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Ended, Outcome
from qdflow.integrals.blocks import Integrals
from qdflow.model.point import Point


def solve_sector(job: Job) -> Outcome:
    if job.estimate.chunks:
        return solve_in_chunks(job, equals=[])[0][1]
    return job.call_until_done(job.estimate.solver, _iterate_here, job.assignment, job.estimate, *problem_inputs(job))


def solve_in_chunks(job: Job, equals: Sequence[Point]) -> Ended:
    states = States(job.assignment, ChunkedVectors(job, interaction_inputs(job)), job.estimate)
    return states.with_equals(iterate(states, job.assignment, job, in_task=False), equals)


def _iterate_here(
    assignment: Assignment, estimate: Estimate, tables: Tables, blocks: Integrals, scale: float, coupling: float
) -> Outcome:
    vectors = LocalVectors(Problem(tables, blocks, scale, coupling), estimate.threads)
    return iterate(States(assignment, vectors, estimate), assignment, TaskChannel(assignment), in_task=True)

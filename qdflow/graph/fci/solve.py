"""An FCI point's stages: the search for its states and then, with a drive, the evolution of the lowest."""

from dataclasses import replace

from qdflow.base.resources import IDLE_BYTES, Resources
from qdflow.base.stages import OF_START
from qdflow.graph.fci.block import solve_together, was_begun, was_begun_with_one_vector
from qdflow.graph.fci.evolution.stage import evolve
from qdflow.graph.fci.inputs import interaction_inputs
from qdflow.graph.fci.pair import solve_pair
from qdflow.graph.fci.parities import joined, with_resolutions
from qdflow.graph.fci.whole import solve_whole
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Outcome
from qdflow.methods.fci.arrays import may_be_array
from qdflow.methods.fci.basis_estimate import is_measured
from qdflow.methods.fci.block_estimate import BLOCK
from qdflow.methods.fci.dense_estimate import DENSE
from qdflow.methods.fci.estimate import iterating_estimate, one_vector_estimate
from qdflow.methods.fci.stages import is_driven, is_few_electron, parities_with_states
from qdflow.model.diagnostics.verdicts import DRIVEN_OUT


def solve(job: Job) -> Outcome:
    if not is_driven(job.point):
        return _states(job)
    # An evolution without kernels may hold a whole worker, but only to keep other points off it.
    is_few = is_few_electron(job.point, job.estimate.chunks)
    search = job.on(job.point, replace(job.estimate, threads=1) if is_few else None)
    search.assignment = replace(search.assignment, stage=OF_START)  # the point's own checkpoints are the evolution's
    found = _states(search)
    if found.status != "converged":
        return found
    if job.point.basis.is_auto:
        from qdflow.graph.fci.evolution.chosen import evolve_in_chosen

        return evolve_in_chosen(job, found)
    evolved = evolve(job, found)
    if evolved.status != "converged" or DRIVEN_OUT in (evolved.message or ""):
        return evolved
    from qdflow.graph.fci.evolution.outside import watched

    return job.call("scout", watched, job.assignment, evolved)


def _states(job: Job) -> Outcome:
    """With what lies outside their basis, where that is a well's own. Its modules are slow to import."""
    if may_be_array(job.point):
        from qdflow.graph.fci.arrays.iteration import solve_array

        return solve_array(job)
    if job.point.basis.is_auto:
        from qdflow.graph.fci.basis.chosen import choose

        return choose(job)
    found = _find_states(job)
    if found.status != "converged" or not is_measured(job.point):
        return replace(found, next_levels=[])
    from qdflow.graph.fci.basis.fixed import measured

    return job.call("outside", measured, job.assignment, found, job.estimate.threads)


def _find_states(job: Job) -> Outcome:
    """The lowest states of all the sectors that the well's mirrors set apart."""
    held = Resources(1, job.estimate.threads, job.estimate.memory + IDLE_BYTES)
    if job.estimate.solver == DENSE:
        inputs = job.assignment, *interaction_inputs(job)[:2]
        if job.point.dot.electrons == 2:
            return job.call(DENSE, solve_pair, *inputs)
        if not was_begun(job) and (outcome := job.call(DENSE, solve_whole, *inputs)):
            return outcome
        job = job.on(job.point, iterating_estimate(job.point, held, spread=False, chunks=None))
    if job.estimate.solver == BLOCK:
        if not was_begun_with_one_vector(job):
            return solve_together(job)
        job = job.on(job.point, one_vector_estimate(job.point, held, spread=False, chunks=None))
    return joined(job.assignment, _iterate_each(job))


def _iterate_each(job: Job) -> dict[int, Outcome]:
    """The outcome of each parity, up to the first that does not converge.

    Nothing is known here of the gap to the next level, so only the whole residual bounds the error of an energy.
    """
    from qdflow.graph.fci.states import solve_sector  # numba is slow to import, and two electrons need none

    outcomes = {}
    for own in parities_with_states(job.point):
        outcome = outcomes[own.parity] = solve_sector(job.on(own))
        if outcome.status != "converged":
            break
        if own.hamiltonian.is_cut_from_a_well:
            outcomes[own.parity] = with_resolutions(own, outcome, [state["residual"] for state in outcome.states])
    return outcomes

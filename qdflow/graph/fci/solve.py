"""An FCI point's stages: the search for its states and then, with a drive, the evolution of the lowest."""

from dataclasses import replace
from functools import reduce

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.base.stages import OF_START
from qdflow.base.time_spent import TimeSpent
from qdflow.fci.solution import Observables
from qdflow.graph.fci.evolution.stage import evolve
from qdflow.graph.fci.inputs import interaction_inputs
from qdflow.graph.fci.pair import solve_pair
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Outcome, fewer_states
from qdflow.methods.fci.estimate import DENSE
from qdflow.methods.fci.stages import is_driven, is_few_electron, parities_with_states, states_sought, whole_dimension
from qdflow.store.arrays import vectors_name
from qdflow.store.files import remove


def solve(job: Job) -> Outcome:
    if not is_driven(job.point):
        return _find_states(job)
    # An evolution without kernels may hold a whole worker, but only to keep other points off it.
    is_few = is_few_electron(job.point, job.estimate.chunks)
    search = job.on(job.point, replace(job.estimate, threads=1) if is_few else None)
    search.assignment = replace(search.assignment, stage=OF_START)  # the point's own checkpoints are the evolution's
    found = _find_states(search)
    return evolve(job, found) if found.status == "converged" else found


def _find_states(job: Job) -> Outcome:
    """Solve each of the sectors that the well's mirrors set apart, and keep the lowest states of all."""
    point = job.point
    if job.estimate.solver == DENSE:
        outcomes = job.call(DENSE, solve_pair, job.assignment, *interaction_inputs(job)[:2])
    else:
        outcomes = _iterate_each(job)
    if point.dot.conserves_m and len(point.parities) == 1:
        (outcome,) = outcomes.values()
        return outcome
    return _joined(job, outcomes)


def _iterate_each(job: Job) -> dict[int, Outcome]:
    """The outcome of each parity, up to the first that does not converge."""
    from qdflow.graph.fci.states import solve_sector  # numba is slow to import, and two electrons need none

    outcomes = {}
    for own in parities_with_states(job.point):
        outcomes[own.parity] = solve_sector(job.on(own))
        if outcomes[own.parity].status != "converged":
            break
    return outcomes


def _joined(job: Job, outcomes: dict[int, Outcome]) -> Outcome:
    point, every = job.point, list(outcomes.values())
    spent = [outcome.spent for outcome in every if outcome.spent]
    joined = replace(
        every[-1],
        iterations=sum(outcome.iterations for outcome in every),
        seconds=sum(outcome.seconds for outcome in every),
        dimension=whole_dimension(point),
        spent=reduce(TimeSpent.after, spent) if spent else None,
    )
    found = [(state["energy"], parity, n) for parity, own in outcomes.items() for n, state in enumerate(own.states)]
    lowest = [(parity, n) for _, parity, n in sorted(found)[: states_sought(point)]] if joined.states else []
    for parity, outcome in outcomes.items():
        if "vectors" in outcome.stored_arrays and parity not in dict(lowest):
            remove(job.assignment.store / outcome.stored_arrays["vectors"]["path"])
    if not lowest:
        return joined

    small = {name: array for name, array in joined.small_arrays.items() if name != "vectors"}
    small |= {
        name: _stacked([outcomes[own].small_arrays[name][n] for own, n in lowest]) for name in Observables._fields
    }
    small["history"] = np.concatenate([outcome.small_arrays["history"] for outcome in every])
    small["parities"], stored = np.array([parity for parity, _ in lowest], dtype=float), {}
    for parity, last in dict(lowest).items():
        own, name = outcomes[parity], vectors_name(parity, lowest[0][0])
        if "vectors" in own.stored_arrays:
            stored[name] = own.stored_arrays["vectors"]
        else:
            small[name] = own.small_arrays["vectors"][: last + 1]
    states = [outcomes[parity].states[n] for parity, n in lowest]
    message = fewer_states(len(states), states_sought(point))
    return replace(joined, states=states, message=message, small_arrays=small, stored_arrays=stored)


def _stacked(arrays: list[Numbers]) -> Numbers:
    """A tiny sector has fewer leading determinants than others, and is filled up with zeros."""
    if not arrays[0].ndim:
        return np.array(arrays)
    rows = max(map(len, arrays))
    return np.array([np.concatenate([own, np.zeros((rows - len(own), *own.shape[1:]))]) for own in arrays])

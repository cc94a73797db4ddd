"""One outcome from those of the sectors that a well's mirrors set apart, and how sharply its levels are known."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.base.time_spent import TimeSpent
from qdflow.fci.block.search import REAL_GAP
from qdflow.fci.solution import Level, Observables
from qdflow.graph.tasks.iteration import Assignment
from qdflow.graph.tasks.outcome import Outcome, fewer_states
from qdflow.methods.fci.stages import states_sought, whole_dimension
from qdflow.model.diagnostics.verdicts import BETWEEN_MESSAGES, DEGENERATE, UNRESOLVED
from qdflow.model.point import Point
from qdflow.store.arrays import vectors_name
from qdflow.store.files import remove

_EQUAL = 2e-10  # in units of Omega; levels that are known to lie closer count as one
_ROUNDING = 2e-14  # of an energy, relative to the largest
_MOST_CARRIED = 2**22  # elements of the next levels' vectors, which travel with an outcome


def joined(assignment: Assignment, outcomes: dict[int, Outcome], order: Sequence[int] = ()) -> Outcome:
    """The lowest states of all parities. `order` has the parity of each, if their energies are not to decide."""
    point = assignment.point
    is_alone = point.dot.conserves_m and len(point.parities) == 1
    outcome = next(iter(outcomes.values())) if is_alone else _lowest_of_all(assignment, outcomes, order)
    messages = outcome.message, _of_close_levels(point, outcome)
    return replace(outcome, message=BETWEEN_MESSAGES.join(filter(None, messages)) or None)


def with_resolutions(point: Point, outcome: Outcome, errors: Iterable[float]) -> Outcome:
    """From bounds on the errors of its energies, in units of Omega. None is taken to be smaller than rounding."""
    unit, rounding = point.hamiltonian.frequency, _ROUNDING * point.sector.highest_energy
    resolutions = (float(unit * max(error, rounding)) for error in errors)
    states = [state | {"resolution": own} for state, own in zip(outcome.states, resolutions, strict=True)]
    return replace(outcome, states=states)


def next_levels(levels: Sequence[Level], count: int) -> list[Level]:
    """Of the ascending levels above the lowest `count`: the next of each parity, and those close above the last."""
    close, kept = levels[:count][-1].energy + REAL_GAP, list[Level]()
    for level in levels[count:]:
        if all(other.sector != level.sector or other.energy < close for other in kept):
            kept.append(level)
    return kept


def with_next_levels(outcome: Outcome, levels: list[Level]) -> Outcome:
    """As many of the lowest as are light enough."""
    totals = accumulate(len(level.vector) for level in levels)
    return replace(outcome, next_levels=levels[: sum(total <= _MOST_CARRIED for total in totals)])


def _of_close_levels(point: Point, outcome: Outcome) -> str | None:
    overlapping = [
        max(lower["resolution"], upper["resolution"])
        for lower, upper in pairwise(state for state in outcome.states if "resolution" in state)
        if abs(upper["energy"] - lower["energy"]) < lower["resolution"] + upper["resolution"]
    ]
    if not overlapping:
        return None
    return UNRESOLVED if max(overlapping) > _EQUAL * point.hamiltonian.frequency else DEGENERATE


def _lowest_of_all(assignment: Assignment, outcomes: dict[int, Outcome], order: Sequence[int]) -> Outcome:
    point, every = assignment.point, list(outcomes.values())
    spent = [outcome.spent for outcome in every if outcome.spent]
    whole = replace(
        every[-1],
        iterations=sum(outcome.iterations for outcome in every),
        seconds=sum(outcome.seconds for outcome in every),
        dimension=whole_dimension(point),
        spent=reduce(TimeSpent.after, spent) if spent else None,
    )
    found = [(state["energy"], parity, n) for parity, own in outcomes.items() for n, state in enumerate(own.states)]
    lowest = [(parity, n) for _, parity, n in sorted(found)[: states_sought(point)]] if whole.states else []
    lowest = [(parity, order[:place].count(parity)) for place, parity in enumerate(order)] or lowest
    for parity, outcome in outcomes.items():
        if "vectors" in outcome.stored_arrays and parity not in dict(lowest):
            remove(assignment.store / outcome.stored_arrays["vectors"]["path"])
    if not lowest:
        return whole

    small = {name: array for name, array in whole.small_arrays.items() if name != "vectors"}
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
    return replace(whole, states=states, message=message, small_arrays=small, stored_arrays=stored)


def _stacked(arrays: list[Numbers]) -> Numbers:
    """A tiny sector has fewer leading determinants than others, and is filled up with zeros."""
    if not arrays[0].ndim:
        return np.array(arrays)
    rows = max(map(len, arrays))
    return np.array([np.concatenate([own, np.zeros((rows - len(own), *own.shape[1:]))]) for own in arrays])

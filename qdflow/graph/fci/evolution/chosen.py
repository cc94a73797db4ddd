"""A driven point whose orbitals are chosen: it is evolved in ever larger bases, until its curves are sure.

Each evolution has checkpoints of its own. All else follows from those, and is worked out anew after an interruption.
"""

import time
from dataclasses import replace
from math import comb, inf
from typing import NamedTuple

from qdflow.adaptive.drive.cover import GROWTH, Cover, Covering, cover_of
from qdflow.adaptive.drive.curves import curves_apart
from qdflow.adaptive.landscape import landscape_of
from qdflow.adaptive.rounds import levels_from, measured_round, search_in
from qdflow.base.arrays import Numbers
from qdflow.base.stages import OF_BASIS
from qdflow.graph.fci.basis.aims import SolverWatch, aim_of
from qdflow.graph.fci.basis.chosen import describe_round
from qdflow.graph.fci.basis.doubts import with_cautions
from qdflow.graph.fci.evolution.iteration import MEAN_DENSITY
from qdflow.graph.fci.evolution.outside import curves_of, setting_of
from qdflow.graph.fci.evolution.stage import evolve, remove_arrays
from qdflow.graph.tasks.iteration import Assignment, TaskChannel
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Outcome
from qdflow.methods.fci.basis_estimate import CHOOSE
from qdflow.model.diagnostics.verdicts import UNMET_ACCURACY
from qdflow.model.point import Point

_MOST_ORBITALS, _MOST_ORBITALS_ALONE = 110, 300
_SLOWEST_POWER, _FASTEST_POWER = 1.3, 3.0  # with which the error falls in the number of orbitals
_LEAST_GROWTH, _MOST_TO_COME = 1.15, 4.0
_SHARP = 1e-6  # of the states' energies, in the unit of energy
_SHARES = (0.0, 0.2, 0.6, 0.8, 0.9, 0.95)  # of the work that is likely done before each evolution
_UNSURE = f"{UNMET_ACCURACY} in the evolution"
_ESCAPES = (
    f"{_UNSURE}: the drive takes the electrons further or faster than a grid can follow, perhaps out of the well; "
    "weaken or shorten it"
)


class _Grown(NamedTuple):
    """The states in the next orbitals, and the share of the scout's snapshots that those lack."""

    found: Outcome
    lacking: float


def evolve_in_chosen(job: Job, at_rest: Outcome) -> Outcome:
    """The point's whole outcome, from that of the orbitals that were chosen for its states."""
    started, accuracy, most = time.monotonic(), job.point.basis.accuracy, _most_orbitals(job.point)
    first = _in_orbitals_of(job, at_rest)
    cover = job.call("scout", _cover, first.assignment, at_rest)
    seconds = at_rest.seconds + time.monotonic() - started
    last, density, number, by_change = at_rest, None, 0, 0.0
    while True:
        before = _in_orbitals_of(job, last).point
        grown = job.call(CHOOSE, _grown, first.assignment, before, cover, density, number, job.estimate.threads)
        remove_arrays(job, last, list(last.stored_arrays))
        own = _in_orbitals_of(job, grown.found)
        shares = (_SHARES[min(number, len(_SHARES) - 1)], _SHARES[min(number + 1, len(_SHARES) - 1)])
        own.assignment = replace(own.assignment, stage=f"{OF_BASIS}{number}", shares=shares)
        evolved = evolve(own, replace(grown.found, message=at_rest.message, seconds=seconds + grown.found.seconds))
        if evolved.status != "converged":
            return evolved
        size, curves, unit = own.point.basis.size, curves_of(evolved), own.point.hamiltonian.frequency
        doubt = curves_apart(curves, cover.curves, unit) if cover.curves else inf
        if number and size > before.basis.size:
            growth, earlier = size / before.basis.size, by_change
            by_change = _still_to_come(last, evolved, growth) * curves_apart(curves, curves_of(last), unit)
            # A step may add only orbitals that matter little, so the error is not believed to fall all at once.
            doubt = min(doubt, max(by_change, earlier / growth**_FASTEST_POWER, grown.lacking))
        doubt = max(doubt, cover.at_rims)
        arrays = dict(evolved.small_arrays)
        density = arrays["density_matrices"][0].sum(axis=0).conj(), arrays.pop(MEAN_DENSITY)
        needed = size * max(_LEAST_GROWTH, (doubt / accuracy) ** (1 / _FASTEST_POWER) if number else 0)
        is_stuck = number > 0 and size == before.basis.size
        if doubt <= accuracy or cover.at_rims > accuracy or needed > most or is_stuck:
            break
        last, seconds, number = evolved, evolved.seconds, number + 1
    details = evolved.details | ({"evolution_uncertainty": doubt} if doubt < inf else {})
    evolved = replace(evolved, small_arrays=arrays, details=details)
    if doubt <= accuracy:
        return evolved
    return with_cautions(evolved, [_ESCAPES if cover.at_rims > accuracy else _at_limit(job.point, most)])


def _still_to_come(smaller: Outcome, larger: Outcome, growth: float) -> float:
    """The error of the larger basis over the change from the smaller. It falls no faster than that of the energy."""
    before, now = (own.states[0]["energy_in_basis"] - own.states[0]["energy"] for own in (smaller, larger))
    by_energy = now / max(before - now, now / _MOST_TO_COME) if now > _SHARP * abs(larger.states[0]["energy"]) else 0.0
    return float(max(1 / (growth**_SLOWEST_POWER - 1), by_energy))


def _in_orbitals_of(job: Job, found: Outcome) -> Job:
    return job.on(job.point.with_stored_orbitals(found.small_arrays.__getitem__))


def _most_orbitals(point: Point) -> int:
    """A drive may break every symmetry, so all determinants count."""
    electrons, up = point.dot.electrons, point.sector.up
    sizes = range((_MOST_ORBITALS_ALONE if electrons == 1 else _MOST_ORBITALS) + 1)
    return max(n for n in sizes if comb(n, up) * comb(n, electrons - up) <= point.basis.max_determinants)


def _at_limit(point: Point, most: int) -> str:
    if most < (_MOST_ORBITALS_ALONE if point.dot.electrons == 1 else _MOST_ORBITALS):
        return f"{_UNSURE}: that would take more than max_determinants; raise that, or go by evolution_uncertainty"
    return (
        f"{_UNSURE}: that would take over {most} orbitals; shorten or weaken the drive, or go by evolution_uncertainty"
    )


def _cover(assignment: Assignment, found: Outcome) -> Cover:
    return cover_of(setting_of(assignment, found), assignment.point.basis.accuracy, TaskChannel(assignment).check)


def _grown(
    assignment: Assignment,
    before: Point,
    cover: Cover,
    densities: tuple[Numbers, Numbers] | None,
    number: int,
    threads: int,
) -> _Grown:
    """The assignment has the orbitals of the states at rest, and the point `before` those of the last evolution."""
    started, point, dot, aim = time.monotonic(), assignment.point, assignment.point.dot, aim_of(assignment.point)
    assert point.attached_orbitals and before.attached_orbitals
    potential, most = dot.one_electron.potential(assignment.storage), _most_orbitals(point)
    landscape = landscape_of(dot, potential, point.attached_orbitals)
    covering = Covering(landscape, before.attached_orbitals, cover, aim.accuracy, number)
    # The first basis of interacting electrons must leave room for a second.
    functions = covering.next(most, *densities) if densities else covering.first(int(most / GROWTH))
    orbitals, watch = covering.space.orbitals_spanning(functions), SolverWatch(point, TaskChannel(assignment))
    solver = search_in(landscape, orbitals, aim, _SHARP, threads)
    levels_from(solver, watch)
    solver.take_aim(replace(solver.aim, residual=min(solver.aim.residual, aim.tolerance)))
    this = measured_round(landscape, covering.space, orbitals, aim, levels_from(solver, watch), is_fixed=False)
    found = describe_round(assignment, this, watch.history)
    return _Grown(replace(found, seconds=time.monotonic() - started), covering.lacking(functions))

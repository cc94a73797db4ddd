"""A driven point whose orbitals are chosen: it is evolved in ever larger bases, until its curves are sure.

Each evolution has checkpoints of its own. All else follows from those, and is worked out anew after an interruption.
"""

from dataclasses import replace
from math import comb, inf
from typing import NamedTuple

from qdflow.adaptive.drive.cover import GROWTH, Cover, Covering, cover_of
from qdflow.adaptive.drive.curves import curves_apart
from qdflow.adaptive.landscape import Landscape, landscape_of
from qdflow.adaptive.rounds import chosen_round, levels_from, search_in
from qdflow.base.arrays import Numbers
from qdflow.base.stages import OF_BASIS
from qdflow.base.work_clock import work_time
from qdflow.graph.fci.basis.aims import SolverWatch, aim_of
from qdflow.graph.fci.basis.chosen import describe_round
from qdflow.graph.fci.basis.doubts import with_cautions
from qdflow.graph.fci.evolution.iteration import MEAN_DENSITY
from qdflow.graph.fci.evolution.outside import curves_of, setting_of
from qdflow.graph.fci.evolution.stage import evolve, remove_arrays
from qdflow.graph.tasks.inputs import integrals
from qdflow.graph.tasks.iteration import Assignment, TaskChannel
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Outcome
from qdflow.integrals.blocks import Integrals
from qdflow.methods.fci.basis_estimate import CHOOSE
from qdflow.model.diagnostics.verdicts import UNMET_ACCURACY
from qdflow.model.point import Point
from qdflow.wells.orbitals import WellOrbitals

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


class _Try(NamedTuple):
    """The evolution in one basis."""

    orbitals: WellOrbitals
    evolved: Outcome
    mean_density: Numbers
    lacking: float  # the share of the scout's snapshots that lies outside the orbitals

    @property
    def densities(self) -> tuple[Numbers, Numbers]:
        return self.evolved.small_arrays["density_matrices"][0].sum(axis=0).conj(), self.mean_density


def evolve_in_chosen(job: Job, at_rest: Outcome) -> Outcome:
    """The point's whole outcome, from that of the orbitals that were chosen for its states."""
    started, accuracy, most = work_time(), job.point.basis.accuracy, _most_orbitals(job.point)
    job = job.on(job.point.with_stored_orbitals(at_rest.small_arrays.__getitem__))
    remove_arrays(job, at_rest, list(at_rest.stored_arrays))
    cover, tries = job.call("scout", _cover, job.assignment, at_rest), list[_Try]()
    seconds = at_rest.seconds + work_time() - started
    while True:
        started = work_time()
        last = (tries[-1].orbitals, tries[-1].densities) if tries else (job.point.attached_orbitals, None)
        orbitals, lacking = job.call(CHOOSE, _next_orbitals, job.assignment, cover, len(tries), *last)
        own = _in_basis(job, orbitals, len(tries))
        found = own.call("states", _states_in, job.assignment, orbitals, integrals(own), job.estimate.threads)
        evolved = evolve(own, replace(found, message=at_rest.message, seconds=seconds + work_time() - started))
        if evolved.status != "converged":
            return evolved
        tries.append(_Try(orbitals, evolved, evolved.small_arrays.pop(MEAN_DENSITY), lacking))
        doubt, seconds = _doubt(tries, cover), evolved.seconds
        if doubt <= accuracy or cover.at_rims > accuracy or not _is_within_reach(tries, doubt / accuracy, most):
            break
        remove_arrays(job, evolved, list(evolved.stored_arrays))
    if doubt < inf:
        evolved = replace(evolved, details=evolved.details | {"evolution_uncertainty": doubt})
    if doubt <= accuracy:
        return evolved
    return with_cautions(evolved, [_ESCAPES if cover.at_rims > accuracy else _at_limit(job.point, most)])


def _in_basis(job: Job, orbitals: WellOrbitals, number: int) -> Job:
    own = job.on(replace(job.point, attached_orbitals=orbitals))
    before, after = (_SHARES[min(index, len(_SHARES) - 1)] for index in (number, number + 1))
    own.assignment = replace(own.assignment, stage=f"{OF_BASIS}{number}", shares=(before, after))
    return own


def _doubt(tries: list[_Try], cover: Cover) -> float:
    """Of the last one's curves, as a share of their swing. The scout's own curves judge those of one electron."""
    this = tries[-1]
    doubt = curves_apart(curves_of(this.evolved), cover.curves, this.orbitals.unit) if cover.curves else inf
    if len(tries) > 1 and (growth := len(this.orbitals) / len(tries[-2].orbitals)) > 1:
        # A step may add only orbitals that matter little, so the error is not believed to fall all at once.
        earlier = _still_to_come(*tries[-3:-1]) / growth**_FASTEST_POWER if len(tries) > 2 else 0.0
        doubt = min(doubt, max(_still_to_come(*tries[-2:]), earlier, this.lacking))
    return max(doubt, cover.at_rims)


def _still_to_come(smaller: _Try, larger: _Try) -> float:
    """The error of the larger basis, from the change since the smaller. It falls no faster than that of the energy."""
    states = smaller.evolved.states[0], larger.evolved.states[0]
    before, now = (own["energy_in_basis"] - own["energy"] for own in states)
    by_energy = now / max(before - now, now / _MOST_TO_COME) if now > _SHARP * larger.orbitals.unit else 0.0
    by_size = 1 / ((len(larger.orbitals) / len(smaller.orbitals)) ** _SLOWEST_POWER - 1)
    change = curves_apart(curves_of(larger.evolved), curves_of(smaller.evolved), larger.orbitals.unit)
    return float(max(by_size, by_energy) * change)


def _is_within_reach(tries: list[_Try], excess: float, most: int) -> bool:
    """Whether so many orbitals could bring the uncertainty down by this factor."""
    size = len(tries[-1].orbitals)
    if len(tries) == 1:
        return size * _LEAST_GROWTH <= most
    return size > len(tries[-2].orbitals) and size * max(_LEAST_GROWTH, excess ** (1 / _FASTEST_POWER)) <= most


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


def _landscape(assignment: Assignment) -> Landscape:
    """In these tasks the assignment has the orbitals of the states at rest."""
    dot, orbitals = assignment.point.dot, assignment.point.attached_orbitals
    assert orbitals
    return landscape_of(dot, dot.one_electron.potential(assignment.storage), orbitals)


def _next_orbitals(
    assignment: Assignment, cover: Cover, number: int, last: WellOrbitals, densities: tuple[Numbers, Numbers] | None
) -> tuple[WellOrbitals, float]:
    """And the share of the snapshots that they lack. The first must leave room for a second, to compare with."""
    point, most = assignment.point, _most_orbitals(assignment.point)
    covering = Covering(_landscape(assignment), last, cover, point.basis.accuracy, number)
    functions = covering.next(most, *densities) if densities else covering.first(int(most / GROWTH))
    return covering.space.orbitals_spanning(functions), covering.lacking(functions)


def _states_in(assignment: Assignment, orbitals: WellOrbitals, known: Integrals, threads: int) -> Outcome:
    landscape, aim = _landscape(assignment), aim_of(assignment.point)
    solver = search_in(landscape, orbitals, aim, _SHARP, threads, known)
    space = landscape.space_around(orbitals, is_exact=True)
    watch = SolverWatch(assignment.point, TaskChannel(assignment))
    levels_from(solver, watch)
    solver.take_aim(replace(solver.aim, residual=min(solver.aim.residual, aim.tolerance)))
    this = chosen_round(landscape, space, orbitals, aim, solver, watch)
    return describe_round(assignment, this, watch.history)

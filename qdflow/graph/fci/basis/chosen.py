"""A point whose orbitals are chosen: the rounds of their growth as an `Iteration`."""

from dataclasses import asdict, replace
from functools import partial
from math import log, prod
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.adaptive.choice.demands import Aim
from qdflow.adaptive.choice.growth import Course, Growth
from qdflow.adaptive.choice.start import first_orbitals, lowest_orbitals
from qdflow.adaptive.landscape import Landscape, landscape_of
from qdflow.adaptive.rounds import Round
from qdflow.base.arrays import Numbers, offsets
from qdflow.graph.fci.basis.aims import SolverWatch, aim_of
from qdflow.graph.fci.basis.doubts import of_chosen_basis, of_interaction, of_well, with_cautions, with_uncertainties
from qdflow.graph.fci.block import describe_levels, stopped_by_rounding
from qdflow.graph.tasks.iteration import Assignment, Channel, TaskChannel, iterate
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Outcome
from qdflow.methods.fci.basis_estimate import CHOOSE
from qdflow.model.diagnostics.outside import estimate
from qdflow.store.vectors import StoredVectors
from qdflow.wells.orbitals import WellOrbitals

_FIRST_EXCESS = 100.0  # for the share of the work that is done


def choose(job: Job) -> Outcome:
    """A converged outcome has the orbitals among its arrays."""
    return job.call_until_done(CHOOSE, _choose_here, job.assignment, job.estimate.threads)


def _choose_here(assignment: Assignment, threads: int) -> Outcome:
    dot, aim = assignment.point.dot, aim_of(assignment.point)
    potential = dot.one_electron.potential(assignment.storage)
    lowest = lowest_orbitals(dot.one_electron, potential, dot.electrons, dot.strength, aim)
    landscape = landscape_of(dot, potential, lowest)
    # Progress is in the units of the lowest orbitals, and a checkpoint is taken up only with the same ones.
    assignment = replace(assignment, point=replace(assignment.point, attached_orbitals=lowest))
    channel = TaskChannel(assignment)
    return iterate(Choice(assignment, landscape, aim, threads, channel), assignment, channel, in_task=True)


class Choice:
    """Each step is a round. Its residual is the largest uncertainty, in units of Omega."""

    afterwork_done = spent = None

    def __init__(self, assignment: Assignment, landscape: Landscape, aim: Aim, threads: int, channel: Channel) -> None:
        self._assignment, self._threads, self._channel = assignment, threads, channel
        space = landscape.space_around(landscape.orbitals, is_exact=True)
        start_in = partial(first_orbitals, landscape, aim=aim)
        self._growth = Growth(landscape, aim, space, start_in(space), start_in=start_in)
        self.history: list[tuple[float, float]] = []
        self._last: Round | None = None
        self._watch = SolverWatch(assignment.point, channel)  # of the last round

    @property
    def finished(self) -> bool:
        return self._growth.end is not None

    @property
    def share_done(self) -> float:
        """Each round takes longer than all before it, so this counts the last ones most."""
        excess = max(float(self._last.spectrum.excess), 1.0) if self._last else _FIRST_EXCESS
        return max(1 - log(excess) / log(_FIRST_EXCESS), 0.0) ** 2 / 2

    @property
    def own_figures(self) -> dict[str, float] | None:
        if not self._last:
            return None
        return {"chosen_orbitals": len(self._growth.orbitals), "error": self._last.spectrum.doubt(0)}

    def step(self) -> None:
        self._watch.history.clear()
        self._last = self._growth.step(self._threads, self._watch)
        spectrum, hamiltonian = self._last.spectrum, self._assignment.point.hamiltonian
        uncertainty = max(spectrum.demands, key=lambda demand: demand.excess).uncertainty
        lowest = float(spectrum.energies[0]) - hamiltonian.total_offset
        self.history.append((lowest / spectrum.unit, float(uncertainty) / spectrum.unit))

    def state(self) -> dict[str, Any]:
        arrays = self._growth.orbitals.as_arrays()
        layout = {name: [own.shape, bool(np.iscomplexobj(own))] for name, own in arrays.items()}
        asked = {"tolerance": self._growth.aim.tolerance, "layout": layout}
        return asked | {"history": self.history, "course": asdict(self._growth.course)}

    def write_vectors(self, path: Path) -> StoredVectors:
        arrays = self._growth.orbitals.as_arrays().values()
        return StoredVectors.write(path, [np.concatenate([np.ravel(own).view(float) for own in arrays])])

    def restore(self, state: dict[str, Any], stored: StoredVectors) -> bool:
        growth = self._growth
        if state.get("tolerance") != growth.aim.tolerance or "course" not in state:
            return False
        layout = sorted(state["layout"].items(), key=lambda own: list(growth.orbitals.as_arrays()).index(own[0]))
        pieces = np.split(stored.read(0), offsets([prod(shape) * (1 + twice) for _, (shape, twice) in layout])[1:-1])
        arrays: dict[str, Numbers] = {
            name: own.copy().view(complex if twice else float).reshape(shape)
            for own, (name, (shape, twice)) in zip(pieces, layout, strict=True)
        }
        orbitals: WellOrbitals = type(growth.orbitals).from_arrays(arrays.__getitem__)
        space = growth.landscape.space_around(orbitals, is_exact=True)
        self._growth = replace(growth, space=space, orbitals=orbitals, course=Course(**state["course"]))
        self.history = [(energy, residual) for energy, residual in state["history"]]
        return True

    def conclude(self) -> Outcome:
        assert self._last and self._growth.end
        growth, spectrum = self._growth, self._last.spectrum
        if stopped := stopped_by_rounding(self._last.levels[: spectrum.wanted], growth.aim.tolerance):
            return stopped
        cautions = of_chosen_basis(self._last, self._growth.end) + of_interaction(growth.landscape)
        cautions += of_well(growth.landscape, growth.space, self._last.outside, spectrum)
        return with_cautions(describe_round(self._assignment, self._last, self._watch.history), cautions)


def describe_round(assignment: Assignment, this: Round, history: list[tuple[float, float]]) -> Outcome:
    """The outcome of a point in this round's orbitals, without cautions."""
    orbitals, levels, spectrum, outside = this
    point, estimates = replace(assignment.point, attached_orbitals=orbitals), [*map(estimate, outside.parts)]
    wanted = [
        level._replace(energy=level.energy + own / spectrum.unit)
        for level, own in zip(levels[: spectrum.wanted], estimates, strict=False)
    ]
    outcome = describe_levels(assignment, point, wanted, history)
    states = [
        state | {"energy_in_basis": state["energy"] - own, "chosen_orbitals": len(orbitals)}
        for state, own in zip(outcome.states, estimates, strict=False)
    ]
    arrays = outcome.small_arrays | orbitals.as_arrays()
    if pair := spectrum.lowest_of_each_spin:
        arrays["exchange_levels"] = np.append(spectrum.energies[pair], spectrum.doubt(*pair))
    return with_uncertainties(replace(outcome, states=states, small_arrays=arrays), spectrum, is_estimate_included=True)

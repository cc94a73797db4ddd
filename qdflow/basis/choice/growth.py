"""The rounds in which a basis grows, and the reasons for which they stop."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from math import log
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError
from qdflow.basis.choice.demands import Aim, Spectrum
from qdflow.basis.choice.selection import selected
from qdflow.basis.landscape import Landscape
from qdflow.basis.outside.measure import Outside, look_outside
from qdflow.basis.space.functions import Functions
from qdflow.basis.space.space import Space
from qdflow.fci.block import search
from qdflow.fci.block.search import Level
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.model.diagnostics.outside import TRANSFER
from qdflow.model.orbitals.orbital_set import OrbitalSet, Size
from qdflow.model.sectors.sector import Sector
from qdflow.wells.orbitals import WellOrbitals

MOST_ORBITALS, MOST_ROUNDS = 140, 16
_LEAST_GROWTH, _MOST_GROWTH, _MOST_GROWTH_OF_DETERMINANTS = 1.12, 2.0, 3
_OVERSHOOT, _POWER_OF_EXCESS = 1.15, 0.6
_FAR_FROM_RELAXED = 0.01  # in the unit of energy
_IN_SIGHT = 0.3  # likewise, above the wanted states
_HOPELESS_POWER, _AMPLE = 2.5, 15  # the fastest fall of an uncertainty in a basis with so many orbitals per electron
_SOLVER_SHARE, _RESIDUAL_SHARE = 0.02, 3.0  # of the uncertainty that is allowed
_FIRST_ALLOWED, _EDGE_ERRORS = 1e-4, (1e-6, 1e-4)  # in the unit of energy


class End(Enum):
    MET = "met"
    DETERMINANTS = "determinants"
    ORBITALS = "orbitals"
    ROUNDS = "rounds"


class Round(NamedTuple):
    orbitals: WellOrbitals
    levels: list[Level]  # in the order of the spectrum
    spectrum: Spectrum
    outside: Outside


@dataclass
class Course:
    """All but the orbitals that a growth needs to go on."""

    sizes: list[int] = field(default_factory=list)  # of each round
    allowed: float = _FIRST_ALLOWED  # the least uncertainty that the last one was allowed, in the unit of energy
    turns_at_limit: int = 0


@dataclass
class Growth:
    """`orbitals` are those of the next round."""

    landscape: Landscape
    aim: Aim
    space: Space
    orbitals: WellOrbitals
    course: Course = field(default_factory=Course)
    end: End | None = None

    def step(self, threads: int, on_step: Callable[[float, float], object]) -> Round:
        """`on_step` gets the solver's energy and residual, and raises if it has had enough steps."""
        this, course = self._solved(threads, on_step), self.course
        spectrum, size, unit = this.spectrum, len(this.orbitals), self.space.unit
        if this.outside.field.highest > self.landscape.basin.rim + abs(self.space.omega_c) / 2 and course.sizes:
            raise InputError(
                f"the well does not bind {self.landscape.electrons} electrons: their repulsion lifts them over its "
                "rim; make it deeper or wider, or use fewer"
            )
        course.sizes.append(size)
        course.allowed = spectrum.tightest / unit
        main = this.outside.field.natural.times(np.sqrt(this.outside.field.occupations)[:, None])
        tolerance = unit * float(np.clip(course.allowed / 10, *_EDGE_ERRORS))
        roomier = self.space.roomier(main, tolerance, this.outside.wanted_places)
        has_tried_seeds = len(course.sizes) > 1 or not len(this.outside.seeds)
        is_trusted = has_tried_seeds and not roomier and (len(course.sizes) > 1 or spectrum.excess < 0.01)
        if is_trusted and spectrum.excess <= 1:
            self.end = End.MET
        elif len(course.sizes) == MOST_ROUNDS:
            self.end = End.ROUNDS
        else:
            functions = self._next_functions(this)
            limit = self._limit_at(this, len(functions)) if is_trusted else None
            self.end, self.orbitals = limit, self.space.orbitals_spanning(functions)
            if roomier:
                self.space, self.orbitals = roomier, roomier.orbitals_spanning(roomier.functions_of(self.orbitals))
        return this

    def _sectors(self, orbitals: OrbitalSet) -> list[Sector]:
        labels = (int(orbitals.rule.label_of(self.aim.m, parity)) for parity in range(2**orbitals.rule.parities))
        return [Sector.of(self.landscape.electrons, orbitals, label, self.aim.sz) for label in labels]

    def _solved(self, threads: int, on_step: Callable[[float, float], object]) -> Round:
        landscape, orbitals, aim, unit = self.landscape, self.orbitals, self.aim, self.space.unit
        integrals, coupling = well_integrals(orbitals, landscape.repulsion.screening), landscape.repulsion.strength
        coupling, allowed = coupling / np.sqrt(unit), self.course.allowed
        shares = landscape.dots.shares(orbitals) if len(landscape.dots) > 1 else None
        precision = _SOLVER_SHARE * allowed, min(aim.tolerance, _RESIDUAL_SHARE * allowed)
        sought = search.Aim(aim.states, aim.one_spin, *precision, _SOLVER_SHARE * aim.accuracy)
        sectors = self._sectors(integrals.orbitals)
        solver = search.BlockSearch(integrals, coupling, coupling, sectors, sought, shares, threads)
        while not solver.finished:
            on_step(*solver.step())
        levels = self._in_sight(solver.levels())
        states = [(level.sector, level.vector) for level in levels]
        outside = look_outside(landscape, self.space, orbitals, states, _pool_size(len(orbitals)), False)

        offset = landscape.electrons * (orbitals.energies.min() - unit)
        in_basis = np.array([unit * level.energy + offset for level in levels])
        energies = in_basis + outside.parts[:, :TRANSFER].sum(axis=1)
        order = np.argsort(energies, kind="stable")
        levels = [levels[state] for state in order]
        outside = outside._replace(parts=outside.parts[order], densities=outside.densities[order])
        one_body = float(outside.densities[0].diagonal()[: len(orbitals)].real @ orbitals.energies)
        spins, errors = np.array([(level.total_spin, unit * level.error) for level in levels]).T
        interaction = in_basis[order[0]] - one_body
        is_pair = landscape.electrons == 2
        spectrum = Spectrum(aim, unit, energies[order], spins, outside.parts, errors, interaction, is_pair)
        return Round(orbitals, levels, spectrum, outside)

    def _in_sight(self, levels: list[Level]) -> list[Level]:
        """The wanted states, and those that better orbitals could bring down among them. A pair's cost little."""
        top = levels[: self.aim.states][-1].energy
        reach = max(_IN_SIGHT, top - levels[0].energy) if self.landscape.electrons > 2 else np.inf
        return [level for level in levels if level.energy - level.error <= top + reach]

    def _determinants(self, functions: Functions) -> float:
        sectors = self._sectors(Size(functions.labels, self.space.rule))
        return sum(sector.dimension for sector in sectors) if sectors[0].countable else np.inf

    def _next_functions(self, this: Round) -> Functions:
        """While the main orbitals are far from their shape, to turn them gains more than to add others."""
        spectrum, size = this.spectrum, len(this.orbitals)
        growth = float(np.clip(_OVERSHOOT * spectrum.excess**_POWER_OF_EXCESS, _LEAST_GROWTH, _MOST_GROWTH))
        present = self._determinants(this.outside.functions[:size])
        most = min(max(_MOST_GROWTH_OF_DETERMINANTS * present, 2e4), self.aim.most_determinants)
        functions = selected(self.space, this.outside, spectrum, min(int(growth * size) + 1, MOST_ORBITALS))
        while len(functions) > size // 2 and self._determinants(functions) > most:
            functions = selected(self.space, this.outside, spectrum, len(functions) - 1)
        return functions

    def _limit_at(self, this: Round, next_size: int) -> End | None:
        """A basis that cannot grow is still turned, for as long as that is what it mainly lacks."""
        size, spectrum = len(this.orbitals), this.spectrum
        needed = size * spectrum.excess ** (1 / _HOPELESS_POWER)
        most = self._largest_size(this.outside.functions[:size])
        is_full = next_size < 1.05 * size and most < _LEAST_GROWTH * size
        if not is_full and (needed <= most or size < _AMPLE * self.landscape.electrons):
            return None
        worst = max(spectrum.demands, key=lambda demand: demand.excess)
        parts: Floats = np.abs(
            spectrum.parts[worst.upper] - (0 if worst.lower is None else spectrum.parts[worst.lower])
        )
        if parts[0] > 0.3 * parts.sum() and self.course.turns_at_limit < 2:
            self.course.turns_at_limit += 1
            return None
        return End.ORBITALS if most >= MOST_ORBITALS else End.DETERMINANTS

    def _largest_size(self, functions: Functions) -> float:
        """Roughly, since the determinants grow as a power of it."""
        room = log(self.aim.most_determinants / self._determinants(functions))
        return min(len(functions) * float(np.exp(room / self.landscape.electrons)), MOST_ORBITALS)


def _pool_size(size: int) -> int:
    return size + 36

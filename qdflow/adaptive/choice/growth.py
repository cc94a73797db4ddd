"""The rounds in which a basis grows, and the reasons for which they stop."""

from dataclasses import dataclass, field, replace
from enum import Enum
from math import log

import numpy as np

from qdflow.adaptive.choice.demands import Aim, Spectrum
from qdflow.adaptive.choice.selection import Ranking
from qdflow.adaptive.landscape import Landscape
from qdflow.adaptive.rounds import Round, Watcher, determinants_in, levels_from, measured_round, search_in
from qdflow.adaptive.space.functions import Functions
from qdflow.adaptive.space.space import Space
from qdflow.base.errors import InputError
from qdflow.model.diagnostics.outside import misshapen
from qdflow.wells.orbitals import WellOrbitals

MOST_ORBITALS, MOST_ROUNDS = 140, 16
_LEAST_GROWTH, _MOST_GROWTH, _MOST_GROWTH_OF_DETERMINANTS = 1.12, 2.0, 3
_OVERSHOOT, _POWER_OF_EXCESS = 1.15, 0.6
_FEW, _GROWTH_WHILE_TURNING = 16, 1.25
_HOPELESS_POWER, _AMPLE = 2.5, 15  # the fastest fall of an uncertainty in a basis with so many orbitals per electron
_RIGHT_AT_ONCE = 0.01  # an excess under which the first orbitals need no second round
_FIRST_ALLOWED, _EDGE_ERRORS = 1e-4, (1e-6, 5e-4)  # in the unit of energy


class End(Enum):
    MET = "met"
    DETERMINANTS = "determinants"
    ORBITALS = "orbitals"
    ROUNDS = "rounds"


@dataclass
class Course:
    """All but the orbitals that a growth needs to go on."""

    sizes: list[int] = field(default_factory=list)  # of each round
    allowed: float = _FIRST_ALLOWED  # the least uncertainty that the last one was allowed, in the unit of energy
    energies: list[float] = field(default_factory=list)  # of the last one's wanted states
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

    def step(self, threads: int, on_step: Watcher) -> Round:
        """Only the last round's states need meet the tolerance."""
        orbitals, space, earlier = self.orbitals, self.space, self.course.energies
        solver = search_in(self.landscape, orbitals, self.aim, self.course.allowed, threads)

        def solved() -> Round:
            levels = levels_from(solver, on_step)
            own = measured_round(self.landscape, space, orbitals, self.aim, levels, is_fixed=False)
            return own._replace(spectrum=replace(own.spectrum, earlier=earlier))

        self._go_on_from(this := solved())
        solver.take_aim(replace(solver.aim, residual=min(solver.aim.residual, self.aim.tolerance)))
        return solved() if self.end and not solver.finished else this

    def _go_on_from(self, this: Round) -> None:
        spectrum, size, unit, course = this.spectrum, len(this.orbitals), self.space.unit, self.course
        if this.outside.field.highest > self.landscape.basin.rim + abs(self.space.omega_c) / 2 and course.sizes:
            raise InputError(
                f"the well does not bind {self.landscape.electrons} electrons: their repulsion lifts them over its "
                "rim; make it deeper or wider, or use fewer"
            )
        course.sizes.append(size)
        course.allowed, course.energies = float(spectrum.tightest / unit), spectrum.energies[: spectrum.wanted].tolist()
        main = this.outside.field.natural.times(np.sqrt(this.outside.field.occupations)[:, None])
        tolerance = unit * float(np.clip(course.allowed / 10, *_EDGE_ERRORS))
        roomier = self.space.roomier(main, tolerance, this.outside.wanted_places)
        is_whole = not roomier and spectrum.wanted == self.aim.states
        is_trusted = is_whole and (len(course.sizes) > 1 or spectrum.excess < _RIGHT_AT_ONCE)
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

    def _determinants(self, functions: Functions) -> float:
        return determinants_in(functions, self.space, self.landscape.electrons, self.aim)

    def _next_functions(self, this: Round) -> Functions:
        """The determinants grow gently, since each round also turns the orbitals, and the last costs most."""
        spectrum, size = this.spectrum, len(this.orbitals)
        growth = float(np.clip(_OVERSHOOT * spectrum.excess**_POWER_OF_EXCESS, _LEAST_GROWTH, _MOST_GROWTH))
        if spectrum.wanted < self.aim.states:
            growth = _MOST_GROWTH
        elif spectrum.excess <= 1 and len(self.course.sizes) > 1:  # only the space was too small
            growth = 1.0
        if size > _FEW and _is_mainly_misshapen(spectrum):
            growth = min(growth, _GROWTH_WHILE_TURNING)
        present = self._determinants(this.outside.functions[:size])
        most = min(max(_MOST_GROWTH_OF_DETERMINANTS * present, 2e4), self.aim.most_determinants)
        ranking = Ranking(self.space, this)
        functions = ranking.first(min(int(growth * size) + 1, MOST_ORBITALS))
        while len(functions) > size // 2 and self._determinants(functions) > most:
            functions = ranking.first(len(functions) - 1)
        return functions

    def _limit_at(self, this: Round, next_size: int) -> End | None:
        """A basis that cannot grow is still turned, for as long as that is what it mainly lacks."""
        size, spectrum = len(this.orbitals), this.spectrum
        needed = size * spectrum.excess ** (1 / _HOPELESS_POWER)
        most = self._largest_size(this.outside.functions[:size])
        is_full = next_size < 1.05 * size and most < _LEAST_GROWTH * size
        if not is_full and (needed <= most or size < _AMPLE * self.landscape.electrons):
            return None
        if _is_mainly_misshapen(spectrum) and self.course.turns_at_limit < 2:
            self.course.turns_at_limit += 1
            return None
        return End.ORBITALS if most >= MOST_ORBITALS else End.DETERMINANTS

    def _largest_size(self, functions: Functions) -> float:
        """Roughly, since the determinants grow as a power of it."""
        room = log(self.aim.most_determinants / self._determinants(functions))
        return min(len(functions) * float(np.exp(room / self.landscape.electrons)), MOST_ORBITALS)


def _is_mainly_misshapen(spectrum: Spectrum) -> bool:
    """Whether to turn the orbitals would help the worst uncertainty more than to add others."""
    worst = max(spectrum.demands, key=lambda demand: demand.excess)
    parts = spectrum.parts[worst.upper] - (0 if worst.lower is None else spectrum.parts[worst.lower])
    return misshapen(parts) > np.abs(parts).sum() / 3

"""The rounds in which a basis grows, and the reasons for which they stop."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from math import log

import numpy as np

from qdflow.adaptive.choice.demands import Aim, Spectrum
from qdflow.adaptive.choice.selection import Ranking
from qdflow.adaptive.landscape import Landscape
from qdflow.adaptive.rounds import Round, Watcher, chosen_round, determinants_in, search_in
from qdflow.adaptive.space.functions import Functions, eigenvectors
from qdflow.adaptive.space.space import Space
from qdflow.base.errors import InputError
from qdflow.model.diagnostics.outside import misshapen
from qdflow.wells.orbitals import WellOrbitals

MOST_ORBITALS, MOST_ROUNDS = 140, 16
_LEAST_GROWTH, _MOST_GROWTH, _MOST_GROWTH_OF_DETERMINANTS = 1.12, 2.0, 3
_OVERSHOOT, _POWER_OF_EXCESS = 1.15, 0.6
_FEW, _GROWTH_WHILE_TURNING = 16, 1.25
_HOPELESS_POWER, _AMPLE = 2.5, 15  # the fastest fall of an uncertainty in a basis with so many orbitals per electron
_OUT_OF_REACH = 1.5  # times the largest size: a growth that needs more ends with its first costly round
_COSTLY, _COSTLY_SHARE = 2e6, 1 / 15  # determinants, and their share of the most. Such a round has more than both.
_RIGHT_AT_ONCE = 0.01  # an excess under which the first orbitals need no second round
_FIRST_ALLOWED, _FINEST_EDGES, _CRAMPED = 1e-4, 3e-7, 1e-6  # in the unit of energy
_OF_EDGES, _MOST_SPACES = 0.1, 6  # the first as a share of the least uncertainty
_ESCAPED = 0.8  # electrons
_HEADROOM = 0.8  # of the accuracy: while growing is cheap, it goes on to this
_CHEAP_SIZE, _CHEAP = 40, 5e5  # orbitals and determinants


class End(Enum):
    MET = "met"
    DETERMINANTS = "determinants"
    ORBITALS = "orbitals"
    ROUNDS = "rounds"
    SPACE = "space"


@dataclass
class Course:
    """All but the orbitals that a growth needs to go on."""

    sizes: list[int] = field(default_factory=list)  # of each round
    allowed: float = _FIRST_ALLOWED  # the least uncertainty that the last one was allowed, in the unit of energy
    energies: list[float] = field(default_factory=list)  # of the last one's wanted states
    rounds_in_a_row: int = 0  # since the last start
    spaces: int = 1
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
    start_in: Callable[[Space], WellOrbitals] | None = None  # the first orbitals, should it have to start anew

    def step(self, threads: int, on_step: Watcher) -> Round:
        """Only the last round's states need meet the tolerance."""
        orbitals, space, earlier = self.orbitals, self.space, self.course.energies
        solver = search_in(self.landscape, orbitals, self.aim, self.course.allowed, threads)

        def solved() -> Round:
            own = chosen_round(self.landscape, space, orbitals, self.aim, solver, on_step)
            return own._replace(spectrum=replace(own.spectrum, earlier=earlier))

        self._go_on_from(this := solved())
        solver.take_aim(replace(solver.aim, residual=min(solver.aim.residual, self.aim.tolerance)))
        return solved() if self.end and not solver.finished else this

    def _go_on_from(self, this: Round) -> None:
        spectrum, size, unit, course = this.spectrum, len(this.orbitals), self.space.unit, self.course
        if course.sizes:
            self._require_bound(this)
        course.sizes.append(size)
        course.rounds_in_a_row += 1
        course.allowed, course.energies = float(spectrum.tightest / unit), spectrum.energies[: spectrum.wanted].tolist()
        occupied, tolerance = self._occupied(this), self._allowed_at_edges(spectrum)
        roomier = self.space.roomier(occupied, tolerance, this.outside.wanted_places)
        is_whole = not roomier and spectrum.wanted == self.aim.states
        is_trusted = is_whole and (course.rounds_in_a_row > 1 or spectrum.excess < _RIGHT_AT_ONCE)
        is_cheap = size < _CHEAP_SIZE and self._determinants(this.outside.functions[:size]) < _CHEAP
        if is_trusted and spectrum.excess <= (_HEADROOM if is_cheap else 1):
            self.end = End.MET
        elif roomier and course.spaces == _MOST_SPACES:
            self.end = End.SPACE
        elif len(course.sizes) == MOST_ROUNDS:
            self.end = End.ROUNDS
        else:
            functions = self._next_functions(this)
            self.end = self._limit_at(this, len(functions)) if is_trusted else None
            self.orbitals = self.space.orbitals_spanning(functions)
            if roomier:
                was_cramped = self.space.roomier(occupied, _CRAMPED * unit, np.empty((0, 2))) is not None
                self._move_to(roomier, was_cramped and self._determinants(functions) < _COSTLY)

    def _require_bound(self, this: Round) -> None:
        """One electron may also leave alone. Its lowest state then outgrows every space, in orbitals over the rim."""
        rim, size = self.landscape.basin.rim + abs(self.space.omega_c) / 2, len(this.orbitals)
        over_the_rim = this.outside.densities[0].diagonal()[:size].real @ (this.orbitals.energies > rim)
        if this.outside.field.highest > rim or (self.course.spaces == _MOST_SPACES and over_the_rim > _ESCAPED):
            raise InputError(
                f"the well does not bind {self.landscape.electrons} electrons: their repulsion lifts them over its "
                "rim; make it deeper or wider, or use fewer"
            )

    def _occupied(self, this: Round) -> Functions:
        """The natural orbitals of the wanted states together, times their amplitudes."""
        basis = this.outside.functions[: len(this.orbitals)]
        together = this.outside.densities[: this.spectrum.wanted, : len(basis), : len(basis)].sum(axis=0)
        occupations, columns, labels = eigenvectors(together, basis.labels)
        return basis.mixed(columns * np.sqrt(occupations.clip(0, self.landscape.electrons)), labels)

    def _allowed_at_edges(self, spectrum: Spectrum) -> float:
        """Walls shift close states alike. That holds less within a Landau level, where their sizes differ."""
        least = min(spectrum.tightest, *map(spectrum.doubt, range(spectrum.wanted)))
        return max(_OF_EDGES * least, _FINEST_EDGES * (spectrum.unit * self.landscape.drift) ** 0.5)

    def _move_to(self, space: Space, starts_anew: bool) -> None:
        """Orbitals that a wall has pressed on start anew, while that is cheap: their kink heals slowly."""
        self.space, self.course.spaces = space, self.course.spaces + 1
        if starts_anew and self.start_in:
            self.orbitals = self.start_in(space)
            self.course.rounds_in_a_row, self.course.energies = 0, []
        else:
            self.orbitals = space.orbitals_spanning(space.functions_of(self.orbitals))

    def _determinants(self, functions: Functions) -> float:
        return determinants_in(functions, self.space, self.landscape.electrons, self.aim)

    def _next_functions(self, this: Round) -> Functions:
        """The determinants grow gently, since each round also turns the orbitals, and the last costs most."""
        spectrum, size = this.spectrum, len(this.orbitals)
        growth = float(
            np.clip(_OVERSHOOT * (spectrum.excess / _HEADROOM) ** _POWER_OF_EXCESS, _LEAST_GROWTH, _MOST_GROWTH)
        )
        if spectrum.wanted < self.aim.states:
            growth = _MOST_GROWTH
        elif spectrum.excess <= _HEADROOM and self.course.rounds_in_a_row > 1:  # only the space was too small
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
        costly = max(_COSTLY, _COSTLY_SHARE * self.aim.most_determinants)
        if needed > _OUT_OF_REACH * most and self._determinants(this.outside.functions[:size]) > costly:
            return End.ORBITALS if most >= MOST_ORBITALS else End.DETERMINANTS
        is_full = next_size < 1.05 * size and most < _LEAST_GROWTH * size
        if not is_full and (needed <= most or size < _AMPLE * self.landscape.electrons):
            return None
        if spectrum.excess <= 1:
            return End.MET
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

"""The lowest states of a sector, found one after another.

Each search starts from a fresh random vector orthogonal to the states before it, so every copy of a degenerate
level is found and none twice. Slot i holds state i; the slots after the states are working memory.
"""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from qdflow.fci.lanczos import Krylov, Lanczos, Step
from qdflow.fci.space import HAMILTONIAN, TWO_PASS_SLOTS, Space, Term, assign, orthonormalise, remove_overlaps
from qdflow.fci.spin import keep_one_spin, measure_spin, possible_spins
from qdflow.model.sector import Sector

_REORTHOGONALISE_UP_TO = 5_000


@dataclass(frozen=True)
class Target:
    """What to find. With `one_spin`, only states of total spin S = Sz count."""

    sector: Sector
    states: int = 1
    one_spin: bool = False
    tolerance: float = 1e-6


@dataclass(frozen=True)
class Eigenstate:
    energy: float  # in units of Omega, like the residual |H x - energy x|
    residual: float
    total_spin: float


@dataclass
class Search:
    """Everything but the vectors that a search needs to go on."""

    found: list[Eigenstate] = field(default_factory=list)
    krylov: Krylov | None = None  # the recurrence for the next state, once it has begun
    guesses: int = 0  # this many of the states' slots hold an approximation to start from
    tolerance: float = float("inf")  # that `found` was sought with
    aim: float = 1.0  # the share of the tolerance that the recurrence must reach
    spin_penalty: float = 1.0
    history: list[tuple[float, float]] = field(default_factory=list)  # energy and residual after each product

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Search":
        found = [Eigenstate(**state) for state in data["found"]]
        return cls(**{**data, "found": found, "krylov": data["krylov"] and Krylov(**data["krylov"])})

    def working_slots(self, states: int, count: int) -> list[int]:
        return [len(self.found), *range(states, states + count - 1)]

    def live_slots(self, states: int) -> list[int]:
        """The slots that a checkpoint must hold."""
        working = self.working_slots(states, self.krylov.live()) if self.krylov else []
        return sorted({*range(max(len(self.found), self.guesses)), *working})


class Eigensolver:
    """Advances a `Search`, with `slots` vectors for the recurrence besides the other states."""

    def __init__(self, space: Space, target: Target, slots: int, search: Search) -> None:
        self.space, self.target, self.slots, self.search = space, target, slots, search
        if search.found and target.tolerance < search.tolerance:
            search.guesses = max(search.guesses, len(search.found))
            search.found, search.krylov = [], None
        search.tolerance = target.tolerance

    @property
    def finished(self) -> bool:
        return len(self.search.found) == self.target.states

    def step(self) -> Step:
        """One product with H, and the checks of a state when that one converges."""
        search, target = self.search, self.target
        state = len(search.found)
        if search.krylov is None:
            if state >= search.guesses:
                self.space.randomise(state, seed=state)
            self._begin(state)
        assert search.krylov is not None
        lanczos = Lanczos(
            self.space,
            Term(spin_penalty=search.spin_penalty) if target.one_spin else HAMILTONIAN,
            search.working_slots(target.states, self.slots),
            known=range(state),
            # The errors of the earlier states add to a later one's residual, in quadrature.
            tolerance=search.aim * target.tolerance / np.sqrt(target.states),
            reorthogonalise=target.sector.dimension <= _REORTHOGONALISE_UP_TO,
        )
        step = lanczos.step(search.krylov)
        if not np.isfinite(step.residual):
            raise FloatingPointError("the Lanczos vectors overflowed: the interaction is too strong for doubles")
        search.history.append((step.energy, step.residual))
        if step.converged:
            self._examine(state, step)
        return step

    def _begin(self, state: int) -> None:
        orthonormalise(self.space, state, range(state))
        self.search.krylov = Krylov(two_pass=self.slots == TWO_PASS_SLOTS)

    def _examine(self, state: int, step: Step) -> None:
        """Accept the converged vector, or mend it and send it through the recurrence again."""
        space, search, target = self.space, self.search, self.target
        scratch = search.working_slots(target.states, TWO_PASS_SLOTS)[1:]
        spins = possible_spins(target.sector)
        spin, deviation = measure_spin(space, state, scratch[0]) if len(spins) > 1 else (spins[0], 0.0)
        # An isolated state is impure by about residual / gap; more than that marks a mixture of degenerate ones.
        if deviation > np.clip(100 * target.tolerance, 1e-6, 0.03):
            keep_one_spin(space, state, scratch, spins)
            self._begin(state)
            return
        spin = min(spins, key=lambda possible: abs(possible - spin))
        if target.one_spin and spin != target.sector.sz:
            search.spin_penalty *= 4
            space.randomise(state, seed=state)
            self._begin(state)
            return

        energy, residual = step.energy, step.residual
        if target.one_spin or state:  # the recurrence saw a shifted or a projected H
            assign(space, scratch[0], {})
            space.apply(HAMILTONIAN, state, scratch[0])
            (energy,), residual = remove_overlaps(space, scratch[0], [state])
        if residual > target.tolerance:
            search.aim /= 2
            self._begin(state)
            return
        search.found.append(Eigenstate(float(energy), float(residual), spin))
        search.krylov, search.aim = None, 1.0

"""The lowest states of a sector, found one after another.

Each search starts from a fresh random vector orthogonal to the states before it, so every copy of a degenerate
level is found and none twice. Slot i holds state i; the slots after the states are working memory.

Davidson's method divides by the diagonal of H. In a soft dot that helps only in orbitals that have spread out with the
electrons, so it works in those of a mean field if the sector allows. At the end its states are rotated back and
measured with the untransformed H, so that no error in the transformation passes unseen. Lanczos, which gains nothing
from other orbitals, finishes any that fall short. In all but small sectors Davidson makes its corrections in single
precision, and goes on in double where that cannot serve. In large sectors those corrections have a `coarse` part.
"""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from qdflow.eigen.davidson import Davidson, Subspace
from qdflow.eigen.lanczos import Krylov, Lanczos
from qdflow.eigen.mixed import MixedDavidson, MixedSubspace, PrecisionExhaustedError, mixed_slots
from qdflow.eigen.space import (
    FEWEST_DAVIDSON_SLOTS,
    FEWEST_THICK_SLOTS,
    TWO_PASS_SLOTS,
    Step,
    assign,
    halves_of,
    orthonormalise,
    remove_overlaps,
)
from qdflow.fci.coarse.choice import coarse_sector
from qdflow.fci.space import HAMILTONIAN, SPIN_SQUARED, FciSpace, OperatorName
from qdflow.fci.spin import keep_one_spin, measure_spin, possible_spins
from qdflow.fci.tuning import double_slots, uses_singles
from qdflow.model.sectors.sector import Sector

_REORTHOGONALISE_UP_TO = 5_000
_DAVIDSON_PRECISION = 1e-11  # the residual, relative to the energy, that it reaches safely
# The first steps from a random vector do little but precondition it. With a coarse part, that alone saves as many.
_SMOOTHINGS = 2
_COARSEST_ROUNDING = 1.0  # beyond it singles blur even the shells, long before they overflow


@dataclass(frozen=True)
class Target:
    """What to find. With `one_spin`, only states of total spin S = Sz count."""

    sector: Sector
    states: int = 1
    one_spin: bool = False
    tolerance: float = 1e-6
    solver: str = "lanczos"

    def double_slots(self, slots: int) -> int:
        """The vectors of doubles that fit into the memory for `slots` working vectors."""
        return double_slots(self.sector, self.solver, slots)

    def lanczos_slots(self, slots: int) -> int:
        doubles = self.double_slots(slots)
        return TWO_PASS_SLOTS if doubles < min(slots, FEWEST_THICK_SLOTS) else doubles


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
    subspace: Subspace | None = None  # or Davidson's basis for it
    orbitals: list[list[float]] | None = None  # during Davidson's part: those of the vectors, or [] for the set's
    polishing: bool = False  # whether the vectors have come back from those
    guesses: int = 0  # this many of the states' slots hold an approximation to start from
    settled_at: float = 0.0  # the loosest tolerance at which a vector has counted as converged
    aim: float = 1.0  # the share of the tolerance that the recurrence must reach
    spin_penalty: float = 1.0
    needs_doubles: bool = False  # whether single precision has failed the next state
    history: list[tuple[float, float]] = field(default_factory=list)  # energy and residual after each product

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Search":
        found = [Eigenstate(**state) for state in data["found"]]
        kinds = {"krylov": Krylov, "subspace": MixedSubspace if "errors" in (data.get("subspace") or ()) else Subspace}
        begun = {name: kind(**data[name]) for name, kind in kinds.items() if data.get(name)}
        known = {each.name: data[each.name] for each in fields(cls) if each.name in data}
        return cls(**{**known, "found": found, **begun})

    @property
    def is_with_davidson(self) -> bool:
        return self.orbitals is not None

    def can_reach(self, tolerance: float) -> bool:
        """Whether going on to this tolerance ends where a new search would.

        A vector that counts as converged is made pure in spin, which removes any lower state that the tolerance could
        not tell from it. No later step brings that state back, so a tighter tolerance needs a new start.
        """
        return self.settled_at <= tolerance

    def working_slots(self, states: int, count: int) -> list[int]:
        return [len(self.found), *range(states, states + count - 1)]

    def slots_of_next_state(self, states: int) -> list[int]:
        """The working slots without which its search could not go on."""
        if self.subspace:
            count = max(2 * self.subspace.size, 1)
            slots = self.working_slots(states, count)
            return (mixed_slots(slots) if isinstance(self.subspace, MixedSubspace) else slots)[:count:2]
        return self.working_slots(states, self.krylov.live()) if self.krylov else []

    def live_slots(self, states: int) -> list[int]:
        """The slots that a checkpoint must hold."""
        return sorted({*range(max(len(self.found), self.guesses)), *self.slots_of_next_state(states)})


class Eigensolver:
    """Advances a `Search`, with `slots` vectors for the recurrence besides the other states."""

    def __init__(self, space: FciSpace, target: Target, slots: int, search: Search) -> None:
        self.space, self.target, self.slots, self.search = space, target, slots, search
        self._restored = search.subspace is not None
        if search.orbitals:
            space.use_orbitals(np.array(search.orbitals))

    @property
    def finished(self) -> bool:
        return len(self.search.found) == self.target.states

    def step(self) -> Step:
        """One product with H, and the checks of a state when that one converges."""
        search, target = self.search, self.target
        state = len(search.found)
        if not (search.krylov or search.subspace):
            if target.solver == "davidson" and not (search.is_with_davidson or search.found or search.polishing):
                self.enter_mean_field()
            if state >= search.guesses:
                self.space.randomise(state, seed=state)
            self._begin(state, is_random=state >= search.guesses)
        try:
            step = self._advance(state)
        except PrecisionExhaustedError:
            search.needs_doubles = True
            self._begin(state)
            step = self._advance(state)
        if not np.isfinite(step.residual):
            raise FloatingPointError("the vectors overflowed: the interaction is too strong for doubles")
        search.history.append((step.energy, step.residual))
        if step.converged:
            self._examine(state, step)
        if self.finished and search.is_with_davidson:
            self.leave_mean_field()
        return step

    def _advance(self, state: int) -> Step:
        search, target = self.search, self.target
        # The errors of the earlier states add to a later one's residual, in quadrature.
        tolerance = search.aim * self._tolerance / np.sqrt(target.states)
        if search.krylov:
            slots = search.working_slots(target.states, target.lanczos_slots(self.slots))
            small = target.sector.dimension <= _REORTHOGONALISE_UP_TO
            return Lanczos(self.space, self._term, slots, range(state), tolerance, small).step(search.krylov)
        assert search.subspace is not None
        slots = search.working_slots(target.states, target.double_slots(self.slots))
        davidson = Davidson(self.space, self._term, slots, range(state), tolerance)
        if isinstance(search.subspace, MixedSubspace):
            davidson = MixedDavidson(
                self.space, self._term, mixed_slots(slots)[:-1], range(state), tolerance, slots[-1]
            )
        if self._restored:
            davidson.rebuild(search.subspace)
            self._restored = False
        return davidson.step(search.subspace)

    @property
    def _term(self) -> OperatorName:
        return OperatorName(spin_penalty=self.search.spin_penalty) if self.target.one_spin else HAMILTONIAN

    @property
    def _tolerance(self) -> float:
        subspace = self.search.subspace
        return max(self.target.tolerance, _DAVIDSON_PRECISION * (1 + abs(subspace.highest_shift)) if subspace else 0.0)

    def _begin(self, state: int, is_random: bool = False) -> None:
        search, target = self.search, self.target
        orthonormalise(self.space, state, range(state))
        search.krylov, search.subspace, self._restored = None, None, False
        if search.is_with_davidson and target.solver == "davidson":
            shift = self.space.highest_shift(self._term)
            singles = uses_singles(target.sector, target.solver) and not search.needs_doubles
            if singles and (rounding := self.space.single_rounding(self._term)) < _COARSEST_ROUNDING:
                for _ in range(_SMOOTHINGS if is_random and coarse_sector(target.sector, 1, 1) else 0):
                    self.space.precondition(self._term, state, shift)
                    orthonormalise(self.space, state, range(state))
                # A good start deserves an exact first product, and may then need no other.
                search.subspace = MixedSubspace(shift, rounding=rounding, offset=shift, renewal_due=not is_random)
            elif target.double_slots(self.slots) >= FEWEST_DAVIDSON_SLOTS:
                search.subspace = Subspace(shift)
        if not search.subspace:
            search.krylov = Krylov(two_pass=target.lanczos_slots(self.slots) == TWO_PASS_SLOTS)

    def _reopen(self) -> None:
        """Make the states found so far the guesses for a new search."""
        search = self.search
        search.guesses = max(search.guesses, len(search.found))
        search.found, search.krylov, search.subspace = [], None, None

    def enter_mean_field(self) -> None:
        if not self.target.sector.may_change_orbitals:
            self.search.orbitals = []
            return
        orbitals = self.space.mean_field_orbitals()
        for slot in range(self.search.guesses):
            self.space.rotate(slot, orbitals.T)
        self.space.use_orbitals(orbitals)
        self.search.orbitals = orbitals.tolist()

    def leave_mean_field(self) -> None:
        search = self.search
        if search.orbitals:
            self.space.use_orbitals(None)
        for slot, state in enumerate(search.found):
            if search.orbitals:
                self.space.rotate(slot, np.array(search.orbitals))
            search.found[slot] = Eigenstate(*self.measure(slot), state.total_spin)
        search.orbitals, search.polishing = None, True
        if any(state.residual > self.target.tolerance for state in search.found):
            self._reopen()

    def measure(self, slot: int) -> tuple[float, float]:
        """The energy and the residual of a normalised vector."""
        scratch = self.target.states
        assign(self.space, scratch, {})
        self.space.apply(HAMILTONIAN, slot, scratch)
        (energy,), residual = remove_overlaps(self.space, scratch, [slot])
        return float(energy.real), residual

    def spin_of(self, slot: int, scratch: int, singles: bool) -> float | None:
        """The total spin of a converged vector, or None if it has several. `singles` may be used where they suffice."""
        space, spins = self.space, possible_spins(self.target.sector)
        if len(spins) == 1:
            return spins[0]
        # An isolated state is impure by about residual / gap; more than that marks a mixture of degenerate ones.
        impure = min(max(100 * self._tolerance, 1e-6), 0.03)
        room = halves_of(scratch) if singles and 3 * space.single_rounding(SPIN_SQUARED) < impure else [scratch]
        spin, deviation = measure_spin(space, slot, *room)
        return None if deviation > impure else min(spins, key=lambda possible: abs(possible - spin))

    def _examine(self, state: int, step: Step) -> None:
        """Accept the converged vector, or mend it and send it through the recurrence again."""
        space, search, target = self.space, self.search, self.target
        search.settled_at = max(search.settled_at, target.tolerance)
        scratch = search.working_slots(target.states, TWO_PASS_SLOTS)[1:]
        spin = self.spin_of(state, scratch[0], singles=isinstance(search.subspace, MixedSubspace))
        if spin is None:
            keep_one_spin(space, state, scratch, possible_spins(target.sector))
            self._begin(state)
            return
        if target.one_spin and spin != target.sector.sz:
            search.spin_penalty *= 4
            space.randomise(state, seed=state)
            self._begin(state, is_random=True)
            return

        energy, residual = step.energy, step.residual
        if target.one_spin or state:  # the recurrence saw a shifted or a projected H
            energy, residual = self.measure(state)
        if residual > self._tolerance:
            search.aim /= 2
            self._begin(state)
            return
        search.found.append(Eigenstate(float(energy), float(residual), spin))
        search.krylov, search.subspace, search.aim, search.needs_doubles = None, None, 1.0, False

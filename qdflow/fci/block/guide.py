"""The start and the preconditioner of a block: H exactly among the lowest determinants, and its diagonal elsewhere.

Both are in local orbitals. The diagonal is averaged over the spins of a configuration, and the small space holds whole
configurations. So the guide commutes with S^2, and a block that starts with one total spin keeps it.
"""

from collections.abc import Iterator, Sequence
from itertools import count, product
from math import comb
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.fci.block.folding import Folding
from qdflow.fci.block.orbitals import LocalOrbitals
from qdflow.fci.block.small_space import SmallSpace, small_matrices, states_of_spin
from qdflow.fci.block.turning import Turning, places_within
from qdflow.fci.listed import block_table, strings_by_block
from qdflow.fci.small.matrices import configurations_of
from qdflow.integrals.blocks import Integrals
from qdflow.model.sectors.sector import Sector

SMALL, _LARGE = 400, 1000  # determinants
_CONFIGURATIONS = 12  # that a small space should hold
_AFFORDABLE, _LARGEST = 1e-3, 2000  # with long vectors a larger one pays: its share of their determinants
_SPREAD = 3.0  # of the diagonal above its lowest element, from which a spectrum has the unit Omega
_LEAST_DENOMINATOR = 0.1  # in that unit, like the height of the noise
_NOISE, _NOISE_HEIGHT = 0.5, 1.0  # its norm, and the energy over which it fades
_NEW = 0.3  # the weight that a start must add to the states so far, if no sectors are merged


class _Candidate(NamedTuple):
    small: SmallSpace
    state: int
    is_imaginary: bool  # whether its imaginary part is meant, in a real sector
    least_weight: float


class Correction(NamedTuple):
    guide: "Guide"
    residual: Numbers
    energy: float
    row: Numbers  # which gets it


class LocalSector:
    """What the sectors and spins share that are one sector in the local orbitals."""

    def __init__(self, integrals: Integrals, scale: float, local: LocalOrbitals, sector: Sector, threads: int) -> None:
        self.sector, self.turning = sector, Turning(sector, local, threads)
        self._hamiltonian = integrals, scale, local.whole_rotation()
        self._strings, self._small_spaces = strings_by_block(sector), dict[tuple[float, int], SmallSpace]()
        between = local.direct - local.exchange / 2
        np.fill_diagonal(between, local.direct.diagonal())
        self.diagonal = self._sums(local.energies, between)
        self._doubly_occupied = self._sums(0 * local.energies, np.eye(len(between))).astype(np.int8)
        self.folding = Folding.of(sector, threads)
        self._in_a_row = self.diagonal[self.folding.places], self._doubly_occupied[self.folding.places]

    @property
    def unit(self) -> float:
        """The scale of the spectrum. In a strong field Omega parts the Landau levels, and all else lies far closer."""
        return min(1.0, float(self.diagonal.mean() - self.diagonal.min()) / _SPREAD) or 1.0

    def embedded(self, sector: Sector, folding: Folding) -> Folding:
        """For the rows of one of the sectors that it holds, as vectors of its own."""
        if sector == self.sector:
            return folding
        return folding.within(self.sector.dimension, places_within(sector, self.sector))

    def _sums(self, of_one: Floats, of_two: Floats) -> Floats:
        """For each determinant, over its electrons and their pairs."""

        def within(strings: Ints) -> Floats:
            pairs = (of_two[p, q] for electron, p in enumerate(strings.T) for q in strings.T[:electron])
            return np.asarray(sum(pairs, of_one[strings].sum(axis=1)))

        blocks = []
        for ups, downs in self._strings:
            fields = np.ascontiguousarray(of_two[downs].sum(axis=1).T)
            blocks.append(sum((fields[p] for p in ups.T), np.add.outer(within(ups), within(downs))).ravel())
        return np.concatenate(blocks)

    def diagonal_at(self, spin: float, in_a_row: bool = False) -> Floats:
        """Infinite where too few electrons are unpaired for this spin."""
        diagonal, doubly_occupied = self._in_a_row if in_a_row else (self.diagonal, self._doubly_occupied)
        return np.where(doubly_occupied <= round((self.sector.up + self.sector.down) / 2 - spin), diagonal, np.inf)

    def small_space(self, spin: float, size: int) -> SmallSpace:
        """Of at most `size` determinants."""
        size = min(size, len(self.diagonal))
        if (spin, size) not in self._small_spaces:
            diagonal = self.diagonal_at(spin)
            places = np.sort(np.argpartition(diagonal, size - 1)[:size])
            places = places[np.isfinite(diagonal[places])]
            places = places[self._are_whole(self._determinants(places), places)]
            determinants = self._determinants(places)
            matrices = small_matrices(*self._hamiltonian, self.sector, determinants)
            energies, states = states_of_spin(*matrices, determinants, spin)
            is_whole = len(places) == np.isfinite(diagonal).sum()
            places, states = self.folding.folded_states(places, states)
            self._small_spaces[spin, size] = SmallSpace(places, energies, states, is_whole)
        return self._small_spaces[spin, size]

    def _are_whole(self, determinants: Ints, places: Ints) -> Ints:
        """Those whose configuration has all its determinants among these."""
        configurations, up, down = configurations_of(determinants), self.sector.up, self.sector.down
        whole = np.array([comb(up + down - 2 * paired, down - paired) for paired in range(down + 1)])
        return np.flatnonzero(np.bincount(configurations)[configurations] == whole[self._doubly_occupied[places]])

    def _determinants(self, places: Ints) -> Ints:
        """`places` must ascend."""
        starts, parts = block_table(self.sector).starts, []
        by_block = np.split(places, np.searchsorted(places, starts[1:-1]))
        for own, start, (ups, downs) in zip(by_block, starts, self._strings, strict=False):
            rows, columns = np.divmod(own - start, len(downs))
            parts.append(np.hstack([ups[rows], downs[columns]]))
        return np.concatenate(parts).astype(np.int64)


class Guide:
    """For the states of one sector and one total spin."""

    def __init__(self, local: LocalSector, sector: Sector, embedded: Folding, spin: float, unit: float) -> None:
        self._local, self._embedded, self.spin, self.unit = local, embedded, spin, unit
        self._share = sector.dimension / local.sector.dimension
        largest = comb(sector.up + sector.down, sector.down)  # of the configurations
        affordable = min(int(_AFFORDABLE * local.sector.dimension), _LARGEST)
        self._size = max(SMALL, min(_CONFIGURATIONS * largest, _LARGE), 2 * largest, affordable)
        self._is_real = not sector.orbitals.is_complex
        self._candidates = self._every_candidate()
        self._next = next(self._candidates)
        self._small, self.drawn = self._next.small, 0

    @property
    def next_estimate(self) -> float:
        """No start that is yet to come has a lower energy in the small space."""
        return float(self._next.small.energies[self._next.state])

    def draw(self) -> _Candidate:
        candidate, self._next, self.drawn = self._next, next(self._candidates), self.drawn + 1
        return candidate

    def next_start(self, known: list[Numbers]) -> Numbers | None:
        """The next state of the small space, unless it has another parity or lies among the orthonormal `known`."""
        small, state, is_imaginary, least = self.draw()
        start = self._beside(known, small.places, small.states[:, state] * (1j if is_imaginary else 1))
        return start / weight**0.5 if (weight := float(np.vdot(start, start).real)) > least else None

    def noise(self, known: list[Numbers]) -> Numbers:
        """A random mixture of the states that are yet to come, or zero if their energies are exact.

        The small space can put a state far too high, such as one with more pairs of electrons on a dot. A start that
        has a good part of it does not settle before it is found.
        """
        (small, state, _, _), random = self._next, np.random.default_rng(self.drawn)
        if small.is_whole:
            return np.zeros_like(known[0])
        heights = small.energies[state:] - small.energies[state]
        weights = random.choice([-1, 1], len(heights)) * random.uniform(0.5, 1, len(heights))
        weights *= np.exp(-heights / (_NOISE_HEIGHT * self.unit))
        return self._beside(known, small.places, small.states[:, state:] @ weights * _NOISE / np.linalg.norm(weights))

    def _beside(self, known: list[Numbers], places: Ints, coefficients: Numbers) -> Numbers:
        local, vector = self._local, np.empty(len(self._embedded.places), float if self._is_real else complex)
        row = np.zeros(len(local.folding.places), coefficients.dtype)
        row[places] = coefficients
        self._embedded.folded(local.turning.to_given(local.folding.unfolded([(self.spin, row)])), self.spin, vector)
        for other in known:
            vector -= np.vdot(other, vector) * other
        return vector

    def _every_candidate(self) -> Iterator[_Candidate]:
        """When a small space is used up, one of twice the size follows. A complex state holds two real ones."""
        least = _NEW * self._share
        for doubled in count():
            small = self._local.small_space(self.spin, self._size << doubled)
            parts = (False, True)[: 1 + (self._is_real and np.iscomplexobj(small.states))]
            for state, part in product(range(len(small.energies)), parts):
                yield _Candidate(small, state, part, least / len(parts) / 2**doubled)

    def correct(self, group: Sequence[Correction]) -> None:
        """(H0 - energy)^-1 residual, for states of its sector that can share a vector."""
        folding, turning = self._local.folding, self._local.turning
        vector = turning.to_local(self._embedded.unfolded([(own.guide.spin, own.residual) for own in group]))
        rows = [(own.guide.spin, folding.folded(vector, own.guide.spin)) for own in group]
        for own, (_, row) in zip(group, rows, strict=True):
            own.guide.divide(row, own.energy)
        vector = turning.to_given(folding.unfolded(rows))
        for own in group:
            self._embedded.folded(vector, own.guide.spin, own.row)

    def divide(self, row: Numbers, energy: float) -> None:
        """In place and in the local orbitals, with every denominator kept positive."""
        (places, energies, states, _), least = self._small, _LEAST_DENOMINATOR * self.unit
        within = states @ (row[places] @ states.conj() / np.maximum(energies - energy, least))
        denominators = self._local.diagonal_at(self.spin, in_a_row=True)
        denominators -= energy
        row /= np.maximum(denominators, least, out=denominators)
        row[places] = within

"""The iteration: one block for each sector and total spin, and the rules for what each block holds and refines.

The wanted states are the lowest of all blocks together. Above them a block holds the rest of their cluster, up to a
real gap, and then at least one guard. A guard is refined only until it shows that gap, on which the errors of the
states below it rest. As with any iterative solver, they assume that no state has been missed altogether.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from math import inf
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.eigen.block import Block
from qdflow.fci.block.folding import Folding
from qdflow.fci.block.guide import Correction, Guide, LocalSector
from qdflow.fci.block.orbitals import given_orbitals, local_orbitals
from qdflow.fci.block.products import Product, are_small, products_of
from qdflow.fci.solution import Level
from qdflow.fci.spin import possible_spins, spin_couplings
from qdflow.integrals.blocks import Integrals
from qdflow.model.sectors.sector import Sector

REAL_GAP = 0.02
_NARROWING = 1.4  # of the gap that ends a long cluster, with each further state
_FIRST_GUARD, _ROUGH_GUARD = 0.05, 0.25  # their residuals, as shares of their height above the cluster
_CLUSTER_RESIDUAL = 10  # likewise, since what lies outside the basis is of first order in a vector's error
_CLUSTER_ERROR, _LARGEST_CLUSTER_ERROR = 0.01, 1e-3  # the first as a share of the height above the wanted states
_DOUBT = 1.0  # how far under its estimate a state may turn out to lie, relative to the farthest in its block
_FAR = 2.0  # a block needs only a rough guard if its estimates lie this far up, in the largest lowering of any state
_ROUNDING = 2e-14  # of an energy, relative to the largest
FINEST = 1e-10  # to which a splitting is resolved


@dataclass(frozen=True)
class Aim:
    """The lowest `count` states, with at most these errors. With `one_spin`, only those of total spin S = Sz count."""

    count: int
    one_spin: bool = False
    resolution: float = inf
    residual: float = inf
    share_of_splitting: float = inf  # the error also stays below this share of the distance to the nearest level


class Series:
    """The states of one sector and one total spin."""

    def __init__(self, sector: Sector, folding: Folding, guide: Guide, product: Product, threads: int) -> None:
        self.sector, self.folding, self.guide, self.product = sector, folding, guide, product
        self.spin, self.estimates = guide.spin, list[float]()
        self._couplings = spin_couplings(sector.up + sector.down, self.spin)
        dtype = complex if sector.orbitals.is_complex else float
        self.block = Block(sector.states_of_spin(self.spin), len(folding.places), dtype, threads)

    @property
    def is_whole(self) -> bool:
        return self.block.size == self.block.dimension

    def state(self) -> dict[str, Any]:
        return self.block.state() | {"estimates": self.estimates, "drawn": self.guide.drawn}

    def restore(self, state: dict[str, Any], basis: Numbers) -> None:
        _multiply({self: self.block.restore(state, basis)})
        self.estimates = state["estimates"]
        while self.guide.drawn < state["drawn"]:
            self.guide.draw()

    def offer_start(self) -> bool:
        """Give the block the guide's next state as a direction, unless it is known."""
        estimate, known = self.guide.next_estimate, list(self.block.vectors())
        if (start := self.guide.next_start(known)) is not None:
            self.estimates.append(estimate)
            np.add(start, self.guide.noise([*known, start]), out=self.block.room_for(1, more_states=1)[0])
        return start is not None

    def draw_start(self) -> None:
        if self.offer_start():
            _extend([self])

    def follow_another(self) -> None:
        size = self.block.size
        while self.block.size == size:
            self.draw_start()

    @property
    def lowering(self) -> float:
        """The farthest that one of its states lies under its estimate."""
        return float((self.estimates[: self.block.size] - self.block.energies).max(initial=0.0))

    def may_hide(self, top: float) -> bool:
        """Whether the next state could lie under `top`, if its estimate is too high as those before it were.

        A dense spectrum has too many such states to follow. There the noise in the starts has to find them.
        """
        is_full = self.is_whole or (self.block.energies > top).sum() > self._couplings
        return not is_full and self.guide.next_estimate <= top + _DOUBT * self.lowering

    def cluster(self, top: float) -> int:
        """How many states lie under the first real gap above this energy.

        A dense spectrum has none. Once a cluster has outgrown the couplings of the spins, ever narrower gaps count.
        """
        energies = self.block.energies
        below = int(np.searchsorted(energies, top, side="right"))
        gaps = np.diff(energies[below:], prepend=top)
        if (gaps >= (real_gap := REAL_GAP * self.guide.unit)).any():
            return below + int((gaps >= real_gap).argmax())
        narrowest = max(real_gap / _NARROWING ** max(len(gaps) - self._couplings, 0), FINEST**0.5)
        is_cut = gaps.max(initial=0.0) >= narrowest and not self.is_whole
        return below + int(gaps.argmax()) if is_cut else len(energies)

    def floor(self, cluster: int) -> float:
        """Under which no state lies but those of the cluster."""
        return float((self.block.energies - self.block.residuals)[cluster:].min(initial=inf))


def _multiply(new_rows: dict[Series, Numbers]) -> None:
    """Fill in the products of new rows of one sector, and update their blocks."""
    tasks = [(own.spin, row, image) for own, rows in new_rows.items() for row, image in zip(*rows, strict=True)]
    first, products = next(iter(new_rows)), {own.spin: own.product for own in new_rows}
    for group in first.folding.together(tasks, lambda task: task[0]):
        vector = products[group[0][0]](first.folding.unfolded([(spin, row) for spin, row, _ in group]))
        for spin, _, image in group:
            first.folding.folded(vector, spin, image)
    for own in new_rows:
        own.block.update()


def _extend(series: Sequence[Series]) -> list[Series]:
    """Blocks of one sector take the directions that they were given. Returns those to which none was new."""
    new_rows = {own: own.block.new_rows() for own in series}
    _multiply(new_rows)
    return [own for own, rows in new_rows.items() if not rows.size]


def _refine(unsettled: dict[Series, Ints]) -> None:
    """One correction for each of these states of one sector."""
    tasks, first = list[Correction](), next(iter(unsettled))
    for own, states in unsettled.items():
        for state, row in zip(states, own.block.room_for(len(states)), strict=True):
            tasks.append(Correction(own.guide, own.block.residual_vectors[state], own.block.energies[state], row))
    for group in first.folding.together(tasks, lambda task: task.guide.spin):
        first.guide.correct(group)
    for own in _extend(list(unsettled)):
        own.block.room_for(len(unsettled[own]))[:] = own.block.residual_vectors[unsettled[own]]
        _extend([own])


class BlockSearch:
    """`shares`[dot, p, q] are the overlaps of the orbitals within each dot. They bear only on the speed."""

    def __init__(
        self,
        integrals: Integrals,
        scale: float,
        coupling: float,
        sectors: Sequence[Sector],
        aim: Aim,
        shares: Numbers | None,
        threads: int = 1,
    ) -> None:
        sectors = [sector for sector in sectors if sector.dimension]
        self.aim, self.series, self.finished = aim, list[Series](), not sectors
        self._rounding, self.count = 0.0, 0
        if not sectors:
            return
        up, down = sectors[0].up, sectors[0].down
        local = (
            given_orbitals(integrals, scale)
            if are_small(sectors)
            else local_orbitals(integrals, scale, up + down, shares)
        )
        product_for = products_of(integrals, scale, coupling, sectors, threads)
        wider = {own: Sector(local.orbitals, up, down, own.label & local.kept_bits) for own in sectors}
        local_sectors = {own: LocalSector(integrals, scale, local, own, threads) for own in set(wider.values())}
        unit = max(own.unit for own in local_sectors.values())
        for sector in sectors:
            local_sector = local_sectors[wider[sector]]
            folding = local_sector.folding if sector == wider[sector] else Folding.of(sector, threads)
            embedded = local_sector.embedded(sector, folding)
            for spin in possible_spins(sector):
                if spin == sector.sz or not aim.one_spin:
                    guide = Guide(local_sector, sector, embedded, spin, unit)
                    self.series.append(Series(sector, folding, guide, product_for(sector, spin), threads))
        self._rounding = _ROUNDING * max(float(np.abs(own.diagonal).max()) for own in local_sectors.values())
        self.count = min(aim.count, sum(own.block.dimension for own in self.series))
        self.finished = not self.series

    @property
    def products(self) -> int:
        return sum(own.block.products for own in self.series)

    def restore(self, states: list[dict[str, Any]], bases: list[Numbers]) -> None:
        """From the `state` and the basis of each series, whatever the aim was then. It uses up the list of bases."""
        for own, state in zip(self.series, states, strict=True):
            own.restore(state, bases.pop(0))
        self.take_aim(self.aim)

    def take_aim(self, aim: Aim) -> None:
        """The same states, perhaps more sharply."""
        self.aim = aim
        self.finished = not any(len(self._unsettled(own)) for own in self.series)

    def reach_up_to(self, energy: float) -> None:
        """Want every state up to this energy too."""
        if (count := sum(int((own.block.energies <= energy).sum()) for own in self.series)) > self.count:
            self.count = count
            self._fill()
            self.take_aim(self.aim)

    def step(self) -> tuple[float, float]:
        """Refine each state that needs it once. Returns the lowest energy, and the wanted states' largest residual."""
        for series in self._by_sector():
            unsettled = {own: states for own in series if own.block.size and len(states := self._unsettled(own))}
            for own in series:
                if own not in unsettled:
                    own.block.shrink()
            if unsettled:
                _refine(unsettled)
        self._fill()
        self.finished = not any(len(self._unsettled(own)) for own in self.series)
        wanted = self._in_order()[: self.count]
        residual = max(own.block.residuals[state] for _, own, state in wanted)
        if not np.isfinite(residual):
            raise FloatingPointError("the vectors overflowed: the interaction is too strong for doubles")
        return wanted[0][0], float(residual)

    def _by_sector(self) -> list[list[Series]]:
        return [list(series) for _, series in groupby(self.series, lambda own: own.sector)]

    def _in_order(self) -> list[tuple[float, Series, int]]:
        """In a degenerate level the lowest spin comes first."""
        states = [(float(energy), own, n) for own in self.series for n, energy in enumerate(own.block.energies)]
        return sorted(states, key=lambda state: state[0] + self._rounding * state[1].spin)

    @property
    def _top(self) -> float:
        return max(energy for energy, _, _ in self._in_order()[: self.count])

    def _fill(self) -> None:
        """Give every block its guard, and the states whose estimates leave a doubt whether they are wanted."""
        for series in self._by_sector():
            if empty := [own for own in series if not own.block.size]:
                for own in empty:
                    while not own.offer_start():
                        pass
                _extend(empty)
        while sum(own.block.size for own in self.series) < self.count:
            unfinished = (own for own in self.series if not own.is_whole)
            min(unfinished, key=lambda own: own.guide.next_estimate).draw_start()
        while doubtful := [own for own in self.series if own.may_hide(self._top)]:
            min(doubtful, key=lambda own: own.guide.next_estimate).draw_start()
        for own in self.series:
            while not own.is_whole and own.cluster(self._top) == own.block.size:
                own.follow_another()

    def _unsettled(self, own: Series) -> Ints:
        """The states of a block whose residuals are too large for their part."""
        energies, aim, top = own.block.energies, self.aim, self._top
        cluster = own.cluster(top)
        ceiling = energies[:cluster].max(initial=top)
        heights = energies[cluster:] - ceiling
        is_far = not cluster and own.estimates[0] > top + _FAR * max(each.lowering for each in self.series)
        of_guards = heights * np.where(is_far or np.arange(len(heights)) > 0, _ROUGH_GUARD, _FIRST_GUARD)
        # Until the guards have settled, the gap is taken to be what they will leave of it.
        gaps = (energies[cluster:] - np.minimum(own.block.residuals[cluster:], of_guards)).min(initial=inf)
        gaps = gaps - energies[:cluster]
        allowed = self._allowed_errors(energies[:cluster], top)
        of_vector = np.maximum(aim.residual, _CLUSTER_RESIDUAL * (energies[:cluster] - top))
        of_cluster = np.minimum(np.sqrt(allowed * gaps / (2 * max(cluster, 1))), of_vector)
        if cluster == len(energies) and not own.is_whole:  # it has no guard yet
            of_cluster[:] = 0.0
        return np.flatnonzero(own.block.residuals > np.maximum(np.append(of_cluster, of_guards), 2 * self._rounding))

    def _allowed_errors(self, energies: Floats, top: float) -> Floats:
        """An unwanted state must be sharp enough to leave the highest wanted one its own error."""
        every = np.concatenate([*(own.block.energies for own in self.series), [inf]])
        nearest = np.partition(np.abs(np.minimum(energies, top)[:, None] - every), 1)[:, 1]
        of_splitting = np.maximum(self.aim.share_of_splitting * np.maximum(nearest, self._rounding), FINEST)
        of_wanted = np.minimum(of_splitting, self.aim.resolution)
        return np.minimum(np.maximum(of_wanted, _CLUSTER_ERROR * (energies - top)), _LARGEST_CLUSTER_ERROR)

    def levels(self) -> list[Level]:
        """The wanted states, then the rest of their cluster and the next state of each sector, from the lowest up."""
        if not self.series:
            return []
        top, errors, levels, guarded = self._top, {}, list[Level](), set()
        for own in self.series:
            errors[own] = own.block.errors(cluster := own.cluster(top), own.floor(cluster))
        # Where the bounds of two blocks overlap, the true order may be the other one.
        lowest = sorted(bound for own in self.series for bound in own.block.energies[: len(errors[own])] - errors[own])
        for place, (energy, own, state) in enumerate(self._in_order()):
            residual, is_guard = float(own.block.residuals[state]), state >= len(errors[own])
            if not (is_guard and own.sector in guarded):
                error = residual if is_guard else float(errors[own][state])
                error = self._rounding + max(error, float(energy - lowest[place]) if place < self.count else 0.0)
                vector = own.folding.unfolded([(own.spin, own.block.vectors(np.array([state]))[0])])
                energy = max(energy, levels[-1].energy) if levels else energy
                levels.append(Level(energy, error, residual, own.spin, own.sector, vector))
            if is_guard:
                guarded.add(own.sector)
        return levels

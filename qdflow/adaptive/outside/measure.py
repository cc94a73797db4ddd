"""The energy that each state would gain from outside its basis, and the density that it would have there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdflow.adaptive.landscape import Landscape
from qdflow.adaptive.outside.coupling import Coupling, Surroundings
from qdflow.adaptive.outside.field import Field, field_of
from qdflow.adaptive.outside.of_many import Many, couplings_of_many
from qdflow.adaptive.outside.of_pair import Pair, couplings_of_pairs
from qdflow.adaptive.outside.pool import next_in_landau_level, pool_of
from qdflow.adaptive.outside.transfer import Transfers, transfers_of
from qdflow.adaptive.space.functions import Functions, eigenvectors
from qdflow.adaptive.space.space import Repulsion, Space
from qdflow.base.arrays import Bools, Floats, Ints, Numbers
from qdflow.model.sectors.sector import Sector
from qdflow.wells.orbitals import WellOrbitals

_SMALLEST_GAP = 0.25  # of what the electron pays that moves within the basis
_IN_ONE_LEVEL = 0.1  # of omega_c. An electron drifts outward within its Landau level for free, as another drifts in.
_RELAXING = 0.02  # the least occupation of an orbital that relaxes as a whole
_LADDER = 1.0
_CONTACT_LEFT = 0.65  # of the chance that two electrons meet, once the pool has let them avoid each other
# An orbital is turned by only this share of its first-order step, which may be far off. The step's direction then keeps
# some occupation, stays in the next basis, and lets FCI find its length.
_TURN = 0.6
_LARGEST_WEIGHT = 0.5  # outside the basis. First order overshoots beyond it.
_POOL_BEYOND_SIZE, _LARGEST_POOL = 36, 140
_SAME_CHARGES = 0.25
_TAIL_NODES = np.polynomial.legendre.leggauss(8)


class Outside(NamedTuple):
    parts: Floats  # [state, part], as `qdflow.model.diagnostics.outside` names them
    functions: Functions  # the basis, and after it the pool
    densities: Numbers  # [state, function, function], to first order in the amplitudes
    seeds: Functions  # in the dots that might take an electron
    wanted_places: Floats  # [dot, x or y] of those, from the one with the fewest orbitals
    field: Field


def look_outside(
    landscape: Landscape,
    space: Space,
    orbitals: WellOrbitals,
    states: Sequence[tuple[Sector, Numbers]],
    weights: Floats,
    are_eigenfunctions: bool,
) -> Outside:
    """All states share one pool and one set of excitation energies, so that what they have in common cancels.

    Those are made for the states by their `weights`. h leads nowhere from orbitals that `are_eigenfunctions` of it,
    however coarse the space is.
    """
    basis, size = space.functions_of(orbitals), len(orbitals)
    held = [(Pair if landscape.electrons == 2 else Many)(*state) for state in states]
    densities = np.array([state.density for state in held])
    field = field_of(space, basis, np.average(densities, axis=0, weights=weights), landscape.dots)
    transfers = _transfers(landscape, space, orbitals, basis, densities, field)
    seeds, places = _seeds(landscape, space, transfers, field)

    first = seeds + next_in_landau_level(space, basis, orbitals.energies) if landscape.has_landau_levels else seeds
    pool, gaps = _with_gaps(space, pool_of(space, field, first, min(size + _POOL_BEYOND_SIZE, _LARGEST_POOL)), field)
    # When one electron leaves the basis another may move within it, and that costs about as much in a Landau level.
    of_second = np.clip(gaps, landscape.drift, landscape.recoil)
    is_resonant = _conserving_m(space, basis.labels, pool.labels, gaps, states[0][0].label)
    is_resonant |= landscape.has_landau_levels & (gaps < _IN_ONE_LEVEL * abs(space.omega_c))
    gaps = np.hypot(gaps, _SMALLEST_GAP * of_second)
    values = space.at_nodes(basis + pool)
    values = Functions(values.rows[:, field.nodes], values.labels)
    one_body = space.one_body(pool).overlaps(basis) * (not are_eigenfunctions)
    pair_gaps = _with_ladder(gaps[:, None] + gaps, space.repulsion)
    around = Surroundings(space, field.nodes, values, size, one_body, pair_gaps, _contact(space, values, field.nodes))
    couplings = (couplings_of_pairs if landscape.electrons == 2 else couplings_of_many)(held, around)  # type: ignore[arg-type]
    parts, outside = zip(
        *(
            _second_order(coupling, density, gaps, _raised(gaps, of_second, is_resonant, coupling), around)
            for coupling, density in zip(couplings, densities, strict=True)
        ),
        strict=True,
    )
    unseen = [-own.unseen_gain(are_chosen=not are_eigenfunctions) if own else 0.0 for own in transfers]
    return Outside(np.column_stack([parts, unseen]), basis + pool, np.array(outside), seeds, places, field)


def _transfers(
    landscape: Landscape, space: Space, orbitals: WellOrbitals, basis: Functions, densities: Numbers, field: Field
) -> list[Transfers | None]:
    """Of each state. Those with the same charges in the dots share theirs."""
    if len(landscape.dots) == 1:
        return [None] * len(densities)
    values = space.at_nodes(basis).rows
    at_nodes = (values * (densities @ values.conj())).sum(axis=1).real
    charges = np.array([np.bincount(field.dot_of_node, own, len(landscape.dots)) for own in at_nodes])
    groups = (np.abs(charges[:, None] - charges).max(axis=2) < _SAME_CHARGES).argmax(axis=1)
    found = {}
    for group in np.unique(groups).tolist():
        mean = densities[groups == group].mean(axis=0)
        own = field_of(space, basis, mean, landscape.dots) if groups.any() else field
        found[group] = transfers_of(landscape, orbitals, mean, own)
    return [found[group] for group in groups.tolist()]


def _seeds(
    landscape: Landscape, space: Space, transfers: list[Transfers | None], field: Field
) -> tuple[Functions, Floats]:
    shells = np.zeros(len(landscape.dots), dtype=int)
    for own in filter(None, transfers):
        shells = np.maximum(shells, (own.gains > 0) * np.where(own.charges < 0.5, 2, 3))
    seeds, like = field.values[:0], field.values.labels[field.occupations > _RELAXING]
    for place, level, count in zip(
        landscape.dots.places, landscape.levels if shells.any() else (), shells, strict=False
    ):
        seeds += space.packets(place, level.widths, count, like) if count else seeds[:0]
    orbitals = next((own.orbitals for own in transfers if own), shells)
    return seeds, landscape.dots.places[[dot for dot in np.argsort(orbitals) if shells[dot]]]


def _with_gaps(space: Space, pool: Functions, field: Field) -> tuple[Functions, Floats]:
    """The eigenfunctions of h + the field within the pool, each above the electrons of the dot where it lies."""
    values = space.at_nodes(pool)
    in_field = values.overlaps(values.times(field.potential - field.energies[field.dot_of_node]))
    gaps, columns, labels = eigenvectors(pool.overlaps(space.one_body(pool)) + in_field, pool.labels)
    return pool.mixed(columns, labels), np.maximum(gaps, 0)


def _conserving_m(space: Space, in_basis: Ints, in_pool: Ints, gaps: Floats, of_state: int) -> Bools:
    """The lowest function of each m from 0 to M that the basis lacks. The other electrons give up what it costs."""
    m, total = space.rule.m_of(in_pool), space.rule.m_of(of_state)
    is_lowest = ~((m[:, None] == m) & (gaps[:, None] > gaps)).any(axis=1)
    return np.asarray(is_lowest & (m * (total - m) >= 0) & ~np.isin(m, space.rule.m_of(in_basis)))


def _raised(gaps: Floats, of_second: Floats, is_resonant: Bools, coupling: Coupling) -> Floats:
    """The excitation energies of an electron together with another's move. No resonance gains over its coupling."""
    raised = gaps + of_second
    least = np.sqrt(coupling.singles.diagonal().real[is_resonant].sum() + (_SMALLEST_GAP * of_second) ** 2)
    return np.where(is_resonant, np.minimum(raised, least), raised)


def _with_ladder(gaps: Floats, repulsion: Repulsion) -> Floats:
    """Two electrons with momenta k and -k have the energy k^2, and still repel each other from about 1 / k."""
    k = np.sqrt(gaps)
    return gaps + _LADDER * max(repulsion.strength, 0) * k * repulsion.screening.share_of_coulomb(k)


def _contact(space: Space, values: Functions, nodes: Ints) -> Floats:
    """integral_K^inf v(k)^2 / gap(k) over all waves, and over a node's area. The functions reach up to K there."""
    highest = space.highest_wavenumbers((np.abs(values.rows) ** 2).sum(axis=0) / space.areas[nodes], nodes)
    shares, weights = (_TAIL_NODES[0] + 1) / 2, _TAIL_NODES[1] / 2
    k = highest[:, None] / shares
    squares = space.coulomb_squared(k) * (space.repulsion.strength * space.repulsion.screening.share_of_coulomb(k)) ** 2
    return np.asarray((squares / _with_ladder(k**2, space.repulsion)) @ (weights / shares) / space.areas[nodes])


def _second_order(
    coupling: Coupling, density: Numbers, gaps: Floats, raised: Floats, around: Surroundings
) -> tuple[Floats, Numbers]:
    """A state's parts, and its density matrix. The part of chi along a_r |state> only relaxes the orbital r."""
    occupations, natural = np.linalg.eigh(density)
    inverse = (natural * occupations / (occupations**2 + _RELAXING**2)) @ natural.conj().T
    turn = coupling.gradient @ inverse
    relaxing = turn @ coupling.gradient.conj().T
    correlating = coupling.singles - relaxing
    parts = [
        relaxing.diagonal().real @ (1 / gaps),
        correlating.diagonal().real @ (1 / raised),
        (coupling.doubles / around.pair_gaps).sum(),
        _CONTACT_LEFT * coupling.tail,
    ]
    outside = relaxing / np.outer(gaps, gaps) + correlating / np.outer(raised, raised) + coupling.density_of_doubles
    across = -turn @ density / gaps[:, None] - (coupling.gradient - turn @ density) / raised[:, None]
    damping = 1 / np.sqrt(1 + outside.trace().real / _LARGEST_WEIGHT)
    across *= _TURN * damping
    whole = np.block([[density, across.conj().T], [across, damping**2 * outside]])
    return -np.array(parts), whole

"""Operators that the sigma kernels can apply, packed in the order in which the kernels read them."""

from functools import lru_cache
from math import comb, sqrt
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, offsets
from qdflow.fci.tuning import LONG_LIST, TILE, is_crowded
from qdflow.hf.label_blocks import label_blocks
from qdflow.hf.mean_field import mean_field
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.pairs import Pairs, pairs_of
from qdflow.integrals.transforms import with_one_body
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Sector

_FAINTEST_ELEMENT = 2.0**-40  # far under the rounding of a product in singles, and keeps it from slow subnormals


class PairTable(NamedTuple):
    """The unordered pairs of every class, each list padded to whole tiles."""

    counts: Ints
    starts: Ints
    orbitals: Ints  # the two of each pair, one after the other


class Operator(NamedTuple):
    """constant + one_body * (the orbitals' energies) + an opposite-spin term + a same-spin term.

    Starts and sizes are by the class of the pairs. Classes that are mirror images start at the same matrix.
    """

    constant: float
    one_body: float
    mixed: Floats  # per block: [tile, input pair, half, output pair of the tile]; if crowded, plain <pq|v|rs>
    mixed_starts: Ints
    mixed_sizes: Ints
    same: Floats  # per block: <pq|v|rs> - <pq|v|sr>; empty when there is no same-spin term
    same_starts: Ints
    sizes: Ints


@lru_cache(maxsize=32)
def pair_table(orbitals: OrbitalSet) -> PairTable:
    pairs = pairs_of(orbitals)
    lists = [np.column_stack(pairs.unordered(label)) for label in pairs.labels.tolist()]
    padded = [np.pad(own, ((0, -len(own) % TILE), (0, 0)), mode="edge") for own in lists]
    return PairTable(
        pairs.counts, offsets([len(own) for own in padded]), np.concatenate(padded, axis=None).astype(np.uint16)
    )


def hamiltonian(integrals: Integrals, scale: float, sector: Sector, spin_penalty: float = 0.0) -> Operator:
    """H + spin_penalty (S^2 - Sz (Sz + 1)), with the interaction `scale` times `integrals`."""
    pairs = pairs_of(sector.orbitals)
    constant = spin_penalty * (_unswapped_spin_squared(sector) - sector.sz * (sector.sz + 1))
    if sector.by_holes:
        when_full, integrals = _between_holes(integrals, sum(sector.carriers))
        constant += scale * when_full
    mixed = _pack_mixed(sector, integrals, scale, spin_penalty)
    same = np.concatenate([integrals.blocks[label].antisymmetric.real.ravel() for label in pairs.block_labels])
    same *= scale
    return Operator(constant, 1.0, *mixed, same, offsets(pairs.block_sizes**2)[pairs.block_of_class], pairs.counts)


def spin_squared(sector: Sector) -> Operator:
    """S^2 = Sz (Sz + 1) + N_down - sum_pq a+_(p up) a_(q up) a+_(q down) a_(p down)."""
    mixed, sizes = _pack_mixed(sector, None, 0.0, 1.0), pairs_of(sector.orbitals).counts
    return Operator(_unswapped_spin_squared(sector), 0.0, *mixed, np.empty(0), np.zeros_like(sizes), sizes)


def with_added(operator: Operator, other: Operator, factor: float) -> Operator:
    """The first with `factor` times the interaction of the other, which is of the same sector."""
    return operator._replace(mixed=operator.mixed + factor * other.mixed, same=operator.same + factor * other.same)


def in_single_precision(operator: Operator) -> Operator:
    mixed, same = operator.mixed.astype(np.float32), operator.same.astype(np.float32)
    for elements in (mixed, same):
        elements[np.abs(elements) < _FAINTEST_ELEMENT] = 0.0
    return operator._replace(mixed=mixed, same=same)  # type: ignore[arg-type]


def single_rounding(operator: Operator, sector: Sector) -> float:
    """A cautious estimate of the error of a product with a unit vector in singles: epsilon times the terms added.

    Those are the constant, the highest orbital's energy for each electron, and the largest element for each pair. With
    many pairs the error grows further, as the square root of the number of additions. So it does in a long row of V,
    whose many small elements also count together.
    """
    largest = max(max(part.max(initial=0), -part.min(initial=0)) for part in (operator.mixed, operator.same))
    one_body = operator.one_body * sector.highest_energy
    if (row := operator.sizes.mean()) >= LONG_LIST:
        norm_of_row = np.linalg.norm(operator.mixed) / sqrt(operator.sizes.sum())
        largest = (largest + norm_of_row) * sqrt(row) / 4
    pairs = comb(sum(sector.carriers), 2)
    return float(2.0**-23 * (abs(operator.constant) + one_body + pairs * largest) * max(1, sqrt(pairs) / 4))


def _unswapped_spin_squared(sector: Sector) -> float:
    """Sz (Sz + 1) + N_down = Sz^2 + N / 2, which has the same form for holes."""
    return sector.sz**2 + sum(sector.carriers) / 2


def _pack_mixed(sector: Sector, integrals: Integrals | None, scale: float, swap: float) -> tuple[Floats, Ints, Ints]:
    """The opposite-spin term for whichever kernel the sector takes: its elements, starts and sizes."""
    pack = _pack_plain if is_crowded(sector) else _pack_halves
    pairs = pairs_of(sector.orbitals)
    elements, starts, sizes = pack(pairs, integrals, scale, swap)
    return elements, starts[pairs.block_of_class], sizes[pairs.block_of_class]


def _pack_plain(pairs: Pairs, integrals: Integrals | None, scale: float, swap: float) -> tuple[Floats, Ints, Ints]:
    """scale <pq|v|rs> - swap delta_ps delta_qr between ordered pairs."""
    matrices = []
    for label in pairs.block_labels:
        p, q = pairs.ordered(label)
        matrices.append(-swap * (np.equal.outer(p, q) & np.equal.outer(q, p)))
        if integrals is not None:
            matrices[-1] = matrices[-1] + scale * integrals.ordered_block(label)[1]
    sizes = np.array([len(matrix) for matrix in matrices])
    return np.concatenate([matrix.ravel() for matrix in matrices], dtype=float), offsets(sizes**2), sizes


def _pack_halves(pairs: Pairs, integrals: Integrals | None, scale: float, swap: float) -> tuple[Floats, Ints, Ints]:
    """The matrices V+ and V- of scale <pq|v|rs> - swap delta_ps delta_qr, with

        E[pq] = V+ (D[rs] + D[sr]) + V- (D[rs] - D[sr]),    E[qp] = V+ (...) - V- (...).

    A pair with p = q is gathered and scattered twice, so it is weighted by one half on either side.
    """
    sizes = pairs.block_sizes
    starts = offsets(2 * sizes * (sizes + -sizes % TILE))
    packed = np.zeros(starts[-1])
    for block, (label, size) in enumerate(zip(pairs.block_labels, sizes, strict=True)):
        first, second = pairs.unordered(label)
        tiles = packed[starts[block] : starts[block + 1]].reshape(-1, size, 2, TILE)
        # No copy of a whole block is made, since one can take hundreds of megabytes.
        for half, matrix in enumerate(integrals.blocks[label] if integrals else ()):
            for step in range(TILE):
                np.multiply(matrix[step::TILE], scale / 2, out=tiles[: len(matrix[step::TILE]), :, half, step])
        pair, double = np.arange(size), first == second
        if swap:
            tiles[pair // TILE, pair, :, pair % TILE] += swap / 2 * np.column_stack([-1.0 - double, 1.0 - double])
        doubled = pair[double]
        tiles[:, doubled] /= 2
        tiles[doubled // TILE, :, :, doubled % TILE] /= 2
    return packed, starts, sizes


def _between_holes(integrals: Integrals, holes: int) -> tuple[float, Integrals]:
    """tr U, and the interaction of the holes with -U folded in.

    Above half filling, the kernels move holes, of which there are fewer. Vectors keep the order and signs of electrons.
    The hole p is made by b+_p = a_p. Since v is real and symmetric,

        1/2 sum <pq|v|rs> a+_p a+_q a_s a_r = tr U - sum U_pr b+_p b_r + 1/2 sum <pq|v|rs> b+_p b+_q b_s b_r,

    with the field of the full basis, U_pr = sum_q 2 <pq|v|rq> - <pq|v|qr>.
    """
    field, blocks = mean_field(integrals, filled=len(integrals.orbitals)), label_blocks(integrals.orbitals)
    full = blocks.diagonal(np.ones(len(integrals.orbitals)))
    potential = blocks.whole((2 * field.direct - field.exchange) @ full)
    return float(potential.trace()), with_one_body(integrals, -potential, holes)

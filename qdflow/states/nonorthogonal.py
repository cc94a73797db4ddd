"""Matrix elements between states in different orbitals, by Lowdin's rules.

With the overlaps S[p, q] of the orbitals, two strings overlap by the minor of S that they pick out. An operator's
element is a sum over the strings with one electron fewer:

    <i| sum_n f_n |j> = sum_pq <p|f|q>  (a_p |i>)^+ (a_q |j>)

Every string of one side meets every string of the other, so the cost grows as the product of their numbers.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from qdflow.base.arrays import Ints, Numbers, offsets
from qdflow.base.errors import InputError
from qdflow.fci.listed import block_table
from qdflow.states.removals import SectorStates, removals

_MOST_MINORS = 6e7  # a few arrays of this length are held at once


@dataclass(frozen=True, eq=False)
class DifferentOrbitals:
    """The `Overlap` of two sides whose orbitals are not the same."""

    overlaps: Numbers  # [orbital of the first side, orbital of the second]

    def matrix(self, bra: SectorStates, one_body: Numbers, ket: SectorStates) -> Numbers:
        (up, of_up), (down, of_down) = (
            _minors(self.overlaps, left, right, one_body) for left, right in zip(bra.strings, ket.strings, strict=True)
        )
        images = [
            _between(bra, of_up, ket, vector, down) + _between(bra, up, ket, vector, of_down) for vector in ket.vectors
        ]
        return np.asarray(bra.vectors.conj() @ np.transpose(images))

    def transition_matrix(self, bra: SectorStates, ket: SectorStates) -> Numbers:
        left, right = _as_matrix(bra, bra.vectors[0].conj()), _as_matrix(ket, ket.vectors[0])
        total = np.zeros(self.overlaps.shape, dtype=np.result_type(self.overlaps, bra.vectors, ket.vectors))
        for spin, (first, second) in enumerate([(left, right), (left.T, right.T)][: 1 + bool(bra.sector.down)]):
            ours, theirs = (removals([side.strings[spin]], [1])[0] for side in (bra, ket))
            _require_few(len(ours.orbitals), len(theirs.orbitals))
            spectators = _minors(self.overlaps, bra.strings[1 - spin], ket.strings[1 - spin])[0]
            weights, shorter = first @ spectators @ second.T, _minors(self.overlaps, ours.left, theirs.left)[0]
            for a, b in np.ndindex(len(ours.signs), len(theirs.signs)):
                terms = weights * shorter[ours.remainders[:, a, None], theirs.remainders[:, b]]
                to_p = _sums_by(ours.orbitals[:, a, 0], len(total)) * ours.signs[a]
                to_q = _sums_by(theirs.orbitals[:, b, 0], total.shape[1]) * theirs.signs[b]
                total += to_p @ terms @ to_q.T
        return total

    def removal_amplitudes(self, fewer: SectorStates, spin: tuple[int, int], more: SectorStates) -> Numbers:
        own, size = spin.index(1), len(more.sector.orbitals)
        (removal,) = removals([more.strings[own]], [1])
        shorter = _minors(self.overlaps, fewer.strings[own], removal.left)[0]
        spectators = _minors(self.overlaps, fewer.strings[1 - own], more.strings[1 - own])[0]
        _require_few(len(removal.left), len(more.strings[1 - own]))

        def own_spin_first(states: SectorStates, vector: Numbers) -> csr_array:
            return _as_matrix(states, vector).T if own else _as_matrix(states, vector)

        total = np.zeros((len(fewer.vectors), len(more.vectors), size), dtype=complex)
        for i, vector in enumerate(fewer.vectors):
            projected = shorter.T @ (own_spin_first(fewer, vector.conj()) @ spectators)
            for j, other in enumerate(more.vectors):
                entries = own_spin_first(more, other).tocoo()
                for way, sign in enumerate(removal.signs):
                    terms = sign * entries.data * projected[removal.remainders[entries.row, way], entries.col]
                    total[i, j] += _sums_by(removal.orbitals[entries.row, way, 0], size) @ terms
        return total


def _minors(overlaps: Numbers, lefts: Ints, rights: Ints, one_body: Numbers | None = None) -> list[Numbers]:
    """[left, right]: det S[left, right], and with `one_body` also its derivative as S moves in that direction.

    Laplace's expansion along the first row takes both from those of the shorter strings.
    """
    _require_few(len(lefts), len(rights))
    shape, factors = (len(lefts), len(rights)), [overlaps] if one_body is None else [overlaps, one_body]
    found = [np.zeros(shape, dtype=np.result_type(*factors)) for _ in factors]
    if not lefts.shape[1]:
        found[0] += 1
        return found
    (tails, rows), (removal,) = np.unique(lefts[:, 1:], axis=0, return_inverse=True), removals([rights], [1])
    shorter = _minors(overlaps, tails, removal.left, one_body)
    for way, sign in enumerate(removal.signs):
        elements = [(sign * own[:, rights[:, way]])[lefts[:, 0]] for own in factors]
        cofactors = [own[:, removal.remainders[:, way]][rows.ravel()] for own in shorter]
        found[0] += elements[0] * cofactors[0]
        if one_body is not None:
            found[1] += elements[0] * cofactors[1] + elements[1] * cofactors[0]
    return found


def _between(bra: SectorStates, up: Numbers, ket: SectorStates, vector: Numbers, down: Numbers) -> Numbers:
    """The elements of  up C down^T  that the bra's sector has, where C is the ket's vector as a matrix."""
    _require_few(len(ket.strings[0]), len(bra.strings[1]))
    table, half = block_table(bra.sector), _as_matrix(ket, vector) @ down.T
    blocks = zip(np.split(up, table.first_row[1:-1]), np.hsplit(half, offsets(table.widths)[1:-1]), strict=True)
    return np.concatenate([(rows @ columns).ravel() for rows, columns in blocks])


def _as_matrix(states: SectorStates, vector: Numbers) -> csr_array:
    """[spin-up string, spin-down string], with the vector's blocks along the diagonal."""
    table = block_table(states.sector)
    widths, first_columns = (
        np.repeat(own, np.diff(table.first_row)) for own in (table.widths, offsets(table.widths)[:-1])
    )
    starts = offsets(widths)
    columns = np.arange(len(vector)) - np.repeat(starts[:-1] - first_columns, widths)
    return csr_array((vector, columns, starts), shape=tuple(map(len, states.strings)))


def _sums_by(orbitals: Ints, size: int) -> csr_array:
    """The matrix that adds up the terms of each orbital."""
    return csr_array((np.ones(len(orbitals)), (orbitals, np.arange(len(orbitals)))), shape=(size, len(orbitals)))


def _require_few(lefts: int, rights: int) -> None:
    if lefts * rights > _MOST_MINORS:
        raise InputError(
            f"these points have different orbitals, so {lefts:,} strings of one would have to be compared with "
            f"{rights:,} of the other, which is too many. Use smaller bases, or the same well for both."
        )

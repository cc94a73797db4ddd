"""A closed-shell determinant of a dot without M, and how its energy changes when its orbitals turn.

With G(D) = 2 J(D) - K(D) and F = h + G(D), let each occupied orbital i become i + sum_a x_ai a. To second order,

    (E(x) - E) / 4 = Re conj(x) . (g + (A x + B conj(x)) / 2),

    g_ai = F_ai,    A[ai, bj] = (e_a - e_i) delta + G(|b><j|)_ai,    B[ai, bj] = G(|j><b|)_ai.

Only orbitals of one label mix. A complex x is handled as its real parts followed by its imaginary parts.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Numbers, offsets
from qdflow.hf.label_blocks import label_blocks
from qdflow.hf.mean_field import MeanField


class Functional:
    """The energy as a function of the density: h and G, packed as `LabelBlocks` does."""

    def __init__(self, field: MeanField, scale: float) -> None:
        self.blocks, self.is_complex = label_blocks(field.orbitals), field.orbitals.is_complex
        self.field, self.spans = field, [self.blocks.span(label) for label in self.blocks.labels]
        self.one_body = self.blocks.diagonal(field.orbitals.energies)
        self.response = 2 * field.direct
        np.subtract(self.response, field.exchange, out=self.response)
        self.response *= scale


class _Block(NamedTuple):
    """The orbitals of one label as columns. F is diagonal among the occupied and among the virtual ones."""

    occupied: Numbers
    virtual: Numbers
    occupied_levels: Floats
    virtual_levels: Floats
    gradient: Numbers  # [i, a]


def _canonical(occupied: Numbers, fock: Numbers) -> _Block:
    virtual = np.linalg.qr(occupied, mode="complete").Q[:, occupied.shape[1] :]
    low, within_occupied = np.linalg.eigh(occupied.conj().T @ fock @ occupied)
    high, within_virtual = np.linalg.eigh(virtual.conj().T @ fock @ virtual)
    occupied, virtual = occupied @ within_occupied, virtual @ within_virtual
    return _Block(occupied, virtual, low, high, (virtual.conj().T @ fock @ occupied).T)


class Determinant:
    """`occupied` has a matrix for each label, whose columns span the occupied orbitals."""

    def __init__(self, functional: Functional, occupied: list[Numbers]) -> None:
        self.functional, blocks = functional, functional.blocks
        occupied = [np.linalg.qr(each).Q for each in occupied]
        self.density = blocks.pack(each @ each.conj().T for each in occupied)
        fock = functional.one_body + functional.response @ self.density
        self.energy = float(np.vdot(self.density, functional.one_body + fock).real)
        self.blocks = list(map(_canonical, occupied, blocks.unpack(fock)))
        gradient = blocks.pack(block.gradient for block in self.blocks)
        self.gradient = np.concatenate([gradient.real, gradient.imag]) if functional.is_complex else gradient
        self.residual = float(np.sqrt(2) * np.linalg.norm(gradient))

    @property
    def levels(self) -> Floats:
        """The energies of the occupied orbitals and then of the virtual ones, each ascending."""
        occupied, virtual = zip(*((block.occupied_levels, block.virtual_levels) for block in self.blocks), strict=True)
        return np.concatenate([np.sort(np.concatenate(occupied)), np.sort(np.concatenate(virtual))])

    def turned(self, x: Floats) -> "Determinant":
        if self.functional.is_complex:
            x = x[: len(x) // 2] + 1j * x[len(x) // 2 :]
        pieces = np.split(x, offsets([block.gradient.size for block in self.blocks])[1:-1])
        occupied = [
            b.occupied + b.virtual @ own.reshape(b.gradient.shape).T for b, own in zip(self.blocks, pieces, strict=True)
        ]
        return Determinant(self.functional, occupied)

    def hessian(self) -> Floats:
        response, spans = self.functional.response, self.functional.spans
        rows = []  # G(|s><q|)_ia as [ia, sq]
        for block, span in zip(self.blocks, spans, strict=True):
            size, filled = block.occupied.shape
            half = (block.occupied.conj().T @ response[span].reshape(size, -1)).reshape(filled, size, len(response))
            rows.append((block.virtual.T @ half).reshape(-1, len(response)))
        fields, a_parts, b_parts = np.concatenate(rows).conj(), [], []
        for block, span in zip(self.blocks, spans, strict=True):
            own, shape = fields[:, span].reshape(-1, *2 * [len(block.occupied)]), (len(fields), block.gradient.size)
            a_parts.append((block.occupied.conj().T @ own @ block.virtual).reshape(shape))
            b_parts.append((block.occupied.T @ own.swapaxes(1, 2) @ block.virtual.conj()).reshape(shape))
        gaps = np.concatenate([(b.virtual_levels - b.occupied_levels[:, None]).ravel() for b in self.blocks])
        a, b = np.hstack(a_parts) + np.diag(gaps), np.hstack(b_parts)
        if not self.functional.is_complex:
            return a + b
        return np.block([[(a + b).real, (b - a).imag], [(a + b).imag, (a - b).real]])

"""Restricted Hartree-Fock for filled shells. In a circular dot each m keeps the occupation that they give it.

    F = h + 2 J(D) - K(D),    E = tr D (h + F),    D = sum over occupied orbitals of c c^T

A DIIS step is taken when it lowers the energy, and a level-shifted one otherwise. The energy thus never rises,
which keeps weakly confined dots from oscillating or settling on a saddle point above the path.

Other dots have no M to hold their occupation, and hf/occupation.py searches for it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qdflow.base.arrays import Floats, offsets
from qdflow.hf.diis import Diis
from qdflow.hf.label_blocks import has_m, label_blocks
from qdflow.hf.mean_field import MeanField
from qdflow.hf.occupation import WiderSearch, lowest_determinant
from qdflow.hf.solution import HartreeFock, triplet_gap

_ROUNDING = 1e-13  # of the energy, relative
_LARGEST_SHIFT = 1e9


@dataclass(frozen=True, eq=False)
class _Iterate:
    """Block-diagonal matrices over the orbitals that `LabelBlocks` keeps."""

    density: Floats
    fock: Floats
    direct: float
    exchange: float
    energy: float


class _CircularDot:
    def __init__(self, field: MeanField, scale: float) -> None:
        self.field, self.scale = field, scale
        self.blocks = blocks = label_blocks(field.orbitals)
        self.spans = [slice(start, stop) for start, stop in pairwise(offsets(blocks.sizes))]
        self.one_body = np.diag(field.orbitals.energies[blocks.kept])
        self.occupied = blocks.kept < field.filled
        labels = field.orbitals.labels[blocks.kept]
        self.same_label = np.equal.outer(labels, labels)
        self.copies = blocks.copies[:, None]

    def diagonalise(self, fock: Floats) -> tuple[Floats, Floats]:
        energies, orbitals = np.empty(len(fock)), np.zeros_like(fock)
        for span in self.spans:
            energies[span], orbitals[span, span] = np.linalg.eigh(fock[span, span])
        return energies, orbitals

    def occupy(self, fock: Floats) -> _Iterate:
        """Fill the lowest orbitals of each label of `fock`, and build their field."""
        occupied = self.diagonalise(fock)[1][:, self.occupied]
        density = occupied @ occupied.T
        packed = self.scale * density[self.same_label][self.field.sources]
        coulomb, exchange = np.zeros((2, *density.shape))
        coulomb[self.same_label] = 2 * self.field.direct @ packed
        exchange[self.same_label] = -self.field.exchange @ packed
        energies = [float(np.vdot(self.copies * density, term)) for term in (2 * self.one_body, coulomb, exchange)]
        return _Iterate(density, self.one_body + coulomb + exchange, energies[1], energies[2], sum(energies))

    def error(self, iterate: _Iterate) -> Floats:
        product = iterate.fock @ iterate.density
        return np.sqrt(self.copies) * (product - product.T)


def solve_hartree_fock(
    field: MeanField, scale: float, tolerance: float, max_iterations: int, wider: WiderSearch | None = None
) -> HartreeFock:
    """Start from the determinant of the lowest orbitals. The interaction is `scale` times that of `field`.

    Only a dot without M can have a `wider` search.
    """
    if not has_m(field.orbitals):
        return lowest_determinant(field, scale, tolerance, max_iterations, wider)
    dot, diis = _CircularDot(field, scale), Diis(depth=8)
    current, levels, history = dot.occupy(dot.one_body), dot.one_body.diagonal(), []
    while True:
        error, previous_levels = dot.error(current), levels
        levels, rotation = dot.diagonalise(current.fock)
        residual = float(np.linalg.norm(error))
        history.append((current.energy, residual, np.abs(levels - previous_levels).max()))
        if not residual > tolerance or len(history) >= max_iterations:
            break
        following, shift = dot.occupy(diis.extrapolate(current.fock, error)), 0.5
        while following.energy > current.energy + _ROUNDING * abs(current.energy) and shift < _LARGEST_SHIFT:
            following, shift = dot.occupy(current.fock - shift * current.density), 2 * shift
        current = following

    # Lowering the occupied levels keeps them first, so these are the canonical orbitals of this very density, even
    # where a virtual level lies under an occupied one.
    levels, rotation = dot.diagonalise(current.fock - 2 * np.abs(levels).max() * current.density)
    levels = np.einsum("pi,pi->i", rotation, current.fock @ rotation)
    rotation *= np.where(rotation.diagonal() < 0, -1, 1)
    energies = np.empty(len(field.orbitals))
    energies[dot.blocks.kept] = energies[field.orbitals.mirror[dot.blocks.kept]] = levels
    coefficients = dot.blocks.whole(rotation[dot.same_label])
    return HartreeFock(
        converged=residual <= tolerance,
        energy=float(current.energy),
        residual=residual,
        direct=float(current.direct),
        exchange=float(current.exchange),
        orbital_energies=energies,
        coefficients=coefficients,
        history=np.array(history),
        triplet_gap=triplet_gap(field, scale, energies, coefficients),
    )

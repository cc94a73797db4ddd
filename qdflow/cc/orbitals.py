"""The orbitals of a closed-shell reference, and the only two places where coupled cluster reads the integrals.

Both act on whichever blocks they are given, in the set's own orbitals, so that blocks can be spread over workers.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qdflow.base.arrays import Bools, Ints, Numbers
from qdflow.cc.layout import TensorLayout
from qdflow.cc.tensor import Einsum, Tensor, block_indices
from qdflow.integrals.blocks import Integrals
from qdflow.model.orbitals.orbital_set import OrbitalSet

Blocks = dict[int, Numbers]  # some of a tensor's blocks, by charge


@dataclass(frozen=True, eq=False)
class ReferenceOrbitals:
    """Orbitals sorted by label. The letters ijkl are occupied ones, abcd virtual ones, and pqrs either."""

    orbital_set: OrbitalSet
    filled: int  # the first orbitals, which are doubly occupied
    coefficients: Numbers | None = None  # [orbital of the set, reference orbital]; None for the set's own orbitals

    @cached_property
    def standard_index(self) -> Ints:
        """Where each of the set's own orbitals stands in the set."""
        return np.argsort(self.orbital_set.labels, kind="stable")

    @cached_property
    def reference_index(self) -> Ints:
        """Each orbital's column in `coefficients`. Hartree-Fock may fill other parities than the set's lowest have."""
        if self.coefficients is None:
            return self.standard_index
        return np.argsort(self.orbital_set.labels[np.abs(self.coefficients).argmax(axis=0)], kind="stable")

    @property
    def dtype(self) -> type:
        return complex if self.orbital_set.is_complex else float

    @cached_property
    def position(self) -> Ints:
        """Where each orbital of the set stands here."""
        return np.argsort(self.standard_index)

    @cached_property
    def occupied(self) -> Ints:
        return np.flatnonzero(self.reference_index < self.filled)

    @cached_property
    def virtual(self) -> Ints:
        return np.flatnonzero(self.reference_index >= self.filled)

    @cached_property
    def labels(self) -> Ints:
        return self.orbital_set.labels[self.standard_index]

    @cached_property
    def has_single(self) -> Bools:
        """[a, i]: whether the labels allow that excitation."""
        return np.equal.outer(self.labels[self.virtual], self.labels[self.occupied])

    @cached_property
    def rotation(self) -> Numbers:
        """[orbital of the set, reference orbital]."""
        if self.coefficients is None:
            return np.eye(len(self.labels), dtype=self.dtype)
        return self.coefficients[np.ix_(self.standard_index, self.reference_index)]

    @cached_property
    def one_body(self) -> Numbers:
        return (self.rotation.conj().T * self.orbital_set.energies[self.standard_index]) @ self.rotation

    @cached_property
    def einsum(self) -> Einsum:
        axes = {"ijkl": self.labels[self.occupied], "abcd": self.labels[self.virtual], "pqrs": self.labels}
        return Einsum({letters: tuple(axis.tolist()) for letters, axis in axes.items()}, self.orbital_set.rule)

    def join(self, layout: TensorLayout, parts: list[Blocks], scale: float) -> Tensor:
        """`scale` times the tensor whose blocks are in `parts`."""
        tensor = Tensor.zeros(layout, self.dtype)
        for part in parts:
            for charge, block in part.items():
                np.multiply(block, scale, out=tensor.block(charge))
        return tensor


def ladder(integrals: Integrals, orbitals: ReferenceOrbitals, pairs: Tensor) -> Blocks:
    """Z[p, q, i, j] = sum_rs <pq|v|rs> pairs[r, s, i, j], with p, q, r and s orbitals of the set."""
    held = [charge for charge in pairs.layout.blocks if integrals.holds(charge)]
    return {charge: _multiply(integrals, orbitals, charge, pairs.block(charge)) for charge in held}


def transform_kets(integrals: Integrals, orbitals: ReferenceOrbitals) -> Blocks:
    """<pq|v|ks> with p and q of the set, occupied k and any reference orbital s."""
    layout, rotation, blocks = orbitals.einsum.layout("pqks"), orbitals.rotation, {}
    for charge in layout.blocks:
        if integrals.holds(charge):
            p, q, k, s = block_indices(layout, charge)
            blocks[charge] = _multiply(integrals, orbitals, charge, rotation[p, orbitals.occupied[k]] * rotation[q, s])
    return blocks


def _multiply(integrals: Integrals, orbitals: ReferenceOrbitals, label: int, kets: Numbers) -> Numbers:
    """One block times `kets`, whose rows are ordered pairs, through its symmetric and antisymmetric halves."""
    index = orbitals.einsum.layout("pqks").rows.index
    first, second = (orbitals.position[orbital] for orbital in integrals.pairs.unordered(label))
    direct, swapped = index[first, second], index[second, first]
    symmetric, antisymmetric = integrals.block(label)
    even = symmetric @ ((kets[direct] + kets[swapped]) * np.where(first == second, 0.25, 0.5)[:, None])
    odd = antisymmetric @ ((kets[direct] - kets[swapped]) / 2)
    result = np.empty_like(kets)
    result[direct], result[swapped] = even + odd, even - odd
    return result

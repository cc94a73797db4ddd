"""The doublets of one label with an electron added or removed, as plain vectors: first r1, and then r2.

A state's squared norm is r1 . r1 + r2 . (2 r2 - r2'). The vectors therefore hold the part of r2 that is odd under the
exchange times sqrt 3. That makes their basis orthonormal, and the operator nearly Hermitian.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.cc.eom_equations import Addition, Dressed
from qdflow.cc.layout import TensorLayout, permutation
from qdflow.cc.orbitals import Blocks
from qdflow.cc.tensor import Einsum, Tensor

_START_WIDTH = 0.5  # of the levels that a random start favours, in units of Omega


class _Block(NamedTuple):
    """The layout in which some number of vectors are multiplied at once."""

    einsum: Einsum
    layout: TensorLayout  # of r2
    places: Ints  # of the elements of r2 in the flattened rows of the vectors


class EomSector:
    """`label` is that of the electron that is added or removed."""

    def __init__(self, dressed: Dressed, label: int) -> None:
        self._dressed, self._label, self._orbitals = dressed, label, dressed.hamiltonian.orbitals
        self._singles = np.flatnonzero(self._orbitals.labels[dressed.orbitals] == label)
        self._layout = self._axes(1)[1]
        self._blocks: dict[int, _Block] = {}
        doubles = Tensor.tabulate(self._layout, dressed.doubles_level)
        self.diagonal: Floats = np.concatenate([dressed.levels[self._singles], doubles.data.real])

    def starts(self, count: int) -> Numbers:
        """The lowest orbitals alone, and random vectors, which have a part in every class of any further symmetry."""
        singles, size = len(self._singles), len(self.diagonal)
        lowest = np.argsort(self.diagonal[:singles], kind="stable")[:count]
        # As many doubles as there are vectors get the full weight, which keeps those independent.
        edge = np.sort(self.diagonal[singles:])[: count + 1].max(initial=self.diagonal.min())
        weights = (1 + np.maximum(self.diagonal - edge, 0) / _START_WIDTH) ** -4
        random = np.random.default_rng(0).normal(size=(count + 1, size)) * weights
        return np.vstack([np.equal.outer(lowest, np.arange(size)), random]).astype(self._orbitals.dtype)

    def pair_functions(self, vectors: Numbers) -> Tensor:
        """What `ladder` must act on before `apply`, if an electron is added."""
        assert isinstance(self._dressed, Addition)
        return self._dressed.pair_functions(*self._amplitudes(vectors))

    def apply(self, vectors: Numbers, ladders: list[Blocks]) -> Numbers:
        """The product with each row."""
        singles, doubles = self._dressed.apply(*self._amplitudes(vectors), ladders)
        products = np.empty(vectors.shape, vectors.dtype)
        products[:, : len(self._singles)] = singles[:, self._singles]
        products.ravel()[self._block(len(vectors)).places] = self._odd_part_times(3**0.5, doubles).data
        return products

    def one_particle_part(self, vector: Numbers) -> Numbers:
        """A vector's r1, as coefficients of the orbitals of the set. That of a hole is a bra."""
        orbitals = self._orbitals
        own = orbitals.rotation[np.ix_(orbitals.position, self._dressed.orbitals[self._singles])]
        return (own if isinstance(self._dressed, Addition) else own.conj()) @ vector[: len(self._singles)]

    def _amplitudes(self, vectors: Numbers) -> tuple[Einsum, Numbers, Tensor]:
        einsum, layout, places = self._block(len(vectors))
        r1 = np.zeros((len(vectors), len(self._dressed.orbitals)), vectors.dtype)
        r1[:, self._singles] = vectors[:, : len(self._singles)]
        return einsum, r1, self._odd_part_times(3**-0.5, Tensor(layout, vectors.ravel()[places]))

    def _odd_part_times(self, factor: float, doubles: Tensor) -> Tensor:
        return (1 + factor) / 2 * doubles + (1 - factor) / 2 * self._dressed.exchange(doubles)

    def _axes(self, count: int) -> tuple[Einsum, TensorLayout]:
        einsum, pair = self._orbitals.einsum.with_axis("x", (self._label,) * count), self._dressed.pair
        return einsum, permutation(einsum.layout(f"{pair[0]}b{pair[1]}j"), (0, 2, 1, 3))[0]

    def _block(self, count: int) -> _Block:
        def place(first: Ints, second: Ints, b: Ints, j: Ints) -> Ints:
            x, row = (first, (0, second)) if self._dressed.pair[0] == "x" else (second, (first, 0))
            alone = self._layout.row_base[row] + self._layout.columns.index[b, j]
            return np.asarray(x * len(self.diagonal) + len(self._singles) + alone)

        if count not in self._blocks:
            einsum, layout = self._axes(count)
            self._blocks[count] = _Block(einsum, layout, Tensor.tabulate(layout, place).data.astype(np.int64))
        return self._blocks[count]

"""A listed Hamiltonian that comes from a user's arrays, which may be complex."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.model.orbitals.listed import ListedHamiltonian


@dataclass(frozen=True, eq=False)
class ArrayHamiltonian(ListedHamiltonian):
    """Its `two_body` is the whole array [p, q, r, s] = (pq|rs), since complex orbitals mix the even and the odd part.

    No symmetry is taken from the arrays, so all labels are zero and one search covers every class of states.
    """

    source = "Hamiltonian"

    @classmethod
    def of(cls, one_body: Numbers, two_body: Numbers, constant: float) -> Self:
        """The arrays must have their symmetries, but for rounding."""
        hermitian = ((one_body + one_body.conj().T) / 2).astype(np.result_type(one_body, two_body))
        return cls(hermitian, two_body, constant, np.zeros(len(one_body), dtype=np.int64), first_irrep=1)

    @cached_property
    def digest(self) -> str:
        contents = hashlib.sha256(self.one_body.tobytes() + repr(self.constant).encode())
        contents.update(np.ascontiguousarray(self.two_body).data)
        return contents.hexdigest()[:16]

    def _eigenvectors(self) -> tuple[Floats, Numbers]:
        """The largest coefficient of each is positive, and a diagonal h keeps its own orbitals."""
        levels = self.one_body.diagonal().real
        if np.array_equal(self.one_body, np.diag(levels)):
            return levels, np.eye(len(levels), dtype=self.one_body.dtype)
        levels, vectors = np.linalg.eigh(self.one_body)
        largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(levels))]
        return levels, (vectors * (np.abs(largest) / largest)).T

    def _doubts(self, levels: Floats) -> tuple[str, ...]:
        """Arrays cannot be misread as a file can."""
        return ()

    def _pair_energies(self) -> Floats:
        return np.asarray((2 * np.einsum("ppqq->pq", self.two_body) - np.einsum("pqqp->pq", self.two_body)).real)

"""A Hamiltonian that is given by its matrix elements alone, as a FCIDUMP lists them, and its orbitals."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.base.errors import InputError
from qdflow.wells.finding import check_last_level
from qdflow.wells.orbitals import WellOrbitals, generic_weights
from qdflow.wells.outline import Box

_LARGEST_IN_UNITS = 100  # the spacing of levels up to which the file's own unit of energy serves the solvers


@dataclass(frozen=True, eq=False)
class ListedHamiltonian:
    """H = constant + sum_pq h_pq a+_p a_q + 1/2 sum_pqrs (pr|qs) a+_p a+_q a_s a_r, in real orbitals.

    Attributes:
        two_body: (pr|qs) once for each eight, as the lower triangle of a matrix between the pairs p >= r.
        labels: of each orbital, with a bit for each parity.
        first_irrep: the number that the file gives to the label 0.
    """

    one_body: Floats
    two_body: Floats
    constant: float
    labels: Ints
    first_irrep: int

    def flattened(self) -> Floats:
        return np.concatenate([[self.constant, self.first_irrep], self.labels, self.one_body.ravel(), self.two_body])

    @classmethod
    def from_flattened(cls, numbers: Floats, size: int) -> "ListedHamiltonian":
        (constant, first_irrep), labels, one_body, two_body = np.split(numbers, np.cumsum([2, size, size**2]))
        return cls(one_body.reshape(size, size), two_body, float(constant), labels.astype(np.int64), int(first_irrep))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256((self.flattened() + 0.0).astype("<f8").tobytes()).hexdigest()[:16]

    def lowest_orbitals(self, count: int) -> "ListedOrbitals":
        """Raises `WellError` if they end inside a level."""
        every = self._orbitals
        if count == len(every):
            return every
        left_out = (
            f"only {count} of the file's {len(every)} orbitals are kept, chosen by the one-body energy alone, which "
            "suits a dot but not an atom; leave out shells and basis_size to keep all"
        )
        return replace(every.lowest(count), cautions=(*check_last_level(every.energies, count, every.unit), left_out))

    @cached_property
    def _orbitals(self) -> "ListedOrbitals":
        size = len(self.labels)
        energies, core = np.empty(size), np.zeros((size, size))
        for label in np.unique(self.labels):
            own = np.flatnonzero(self.labels == label)
            energies[own], vectors = np.linalg.eigh(self.one_body[np.ix_(own, own)])
            core[np.ix_(own, own)] = vectors.T
        core *= np.where(core @ generic_weights((size,), 0) < 0, -1, 1)[:, None]
        order = np.argsort(energies, kind="stable")
        spacing = max(np.ptp(energies), np.abs(self.two_body).max()) / np.sqrt(2 * size) or 1.0
        unit = float(np.clip(1.0, spacing / _LARGEST_IN_UNITS, spacing))
        return ListedOrbitals(
            energies[order], self.labels[order], unit, 0.0, core[order], self.constant, self.first_irrep
        )


@dataclass(frozen=True, eq=False)
class ListedOrbitals(WellOrbitals):
    """The eigenvectors of h. The `core` has their coefficients in the file's own orbitals."""

    core_energy: float
    first_irrep: float

    @property
    def constant(self) -> float:
        return self.core_energy

    @cached_property
    def fingerprint(self) -> Floats:
        return np.concatenate([self.core @ generic_weights(self.core.shape[1:], 1), self.labels])

    def irrep_of(self, label: Any) -> Any:
        """As the file's ORBSYM numbers them."""
        return label + int(self.first_irrep)

    @property
    def box(self) -> Box:
        refuse_shapes()

    def values(self, x: Any, y: Any) -> Any:
        refuse_shapes()

    def matrix_of(self, function: Callable[[Floats, Floats], Floats]) -> Any:
        refuse_shapes()


def refuse_shapes() -> NoReturn:
    raise InputError(
        "a FCIDUMP does not say where its orbitals are, so nothing can be evaluated at a position. Use "
        "`density_matrix` and `basis.coefficients`, with the program that wrote the file."
    )

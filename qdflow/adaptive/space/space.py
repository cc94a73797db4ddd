"""What every space offers. All is in atomic units."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from qdflow.adaptive.space.functions import Functions, eigenvectors
from qdflow.base.arrays import Bools, Floats, Ints, Numbers
from qdflow.model.interaction.screening import Screening
from qdflow.model.orbitals.labels import LabelRule
from qdflow.wells.orbitals import WellOrbitals

_ELEMENTS_AT_ONCE = 2**22

Orbitals = TypeVar("Orbitals", bound=WellOrbitals)


class Repulsion(NamedTuple):
    strength: float
    screening: Screening


class Space(ABC, Generic[Orbitals]):
    """A function is known by its coefficients, or by its values at the nodes of a quadrature.

    Values carry the root of their node's area, so both kinds of row give the same overlaps. A node stands for all its
    images under the well's symmetry: a whole ring, or up to four points.
    """

    rule: LabelRule
    unit: float  # of energy: about the spacing of the lowest levels
    omega_c: float
    repulsion: Repulsion
    is_complex: bool  # whether the coefficients and the integrals are. The values are in any field without m.
    places: tuple[Floats, Floats]  # x and y of the nodes
    areas: Floats

    @abstractmethod
    def functions_of(self, orbitals: Orbitals) -> Functions:
        """The nearest orthonormal ones to those of any space of the same well."""

    @abstractmethod
    def at_nodes(self, functions: Functions) -> Functions: ...

    @abstractmethod
    def from_nodes(self, values: Functions) -> Functions: ...

    @abstractmethod
    def one_body(self, functions: Functions) -> Functions:
        """h times each."""

    @abstractmethod
    def relaxed(self, residuals: Functions, gap: float) -> Functions:
        """Roughly (h - its lowest level + gap)^-1 times each."""

    @abstractmethod
    def waves(self, wavenumber: float) -> Functions:
        """Values, without the areas, that span the plane waves of this wavenumber in all directions alike."""

    @abstractmethod
    def packets(self, place: Floats, widths: Floats, shells: int, like: Ints) -> Functions:
        """The values of an oscillator's lowest shells at a place and its images. A ring has the labels `like`."""

    @abstractmethod
    def interaction(self, label: int, rows: Ints, columns: Ints) -> Floats:
        """W between these nodes, such that sum f W g is the repulsion of two products of values of this label."""

    @abstractmethod
    def roomier(self, occupied: Functions, tolerance: float, places: Floats) -> "Space | None":
        """A larger space, if its edges cost these functions more energy than that, or it lacks the places [dot, xy]."""

    @abstractmethod
    def folded(self, places: Floats) -> tuple[Floats, Floats]:
        """x and y of those images of some places [place, x or y] that lie among the nodes."""

    @abstractmethod
    def is_made_up(self) -> Bools:
        """[node]: where the potential has been raised, or continued beyond its table."""

    @abstractmethod
    def _orbitals(self, functions: Functions, energies: Floats) -> Orbitals: ...

    def highest_wavenumbers(self, densities: Floats, nodes: Ints) -> Floats:
        """How far functions with these densities at the nodes reach: up to K, K^2 / (4 pi) are there per area."""
        return np.asarray(np.sqrt(4 * np.pi * densities + self.unit))

    def coulomb_squared(self, k: Floats) -> Floats:
        """The square of Coulomb's v(k), summed over the waves between k and k + dk, over dk / k."""
        return np.full_like(k, 2 * np.pi)

    def mixable(self, matrix: Numbers) -> Numbers:
        """A matrix between orbitals, without the elements between two that no orbital of this space can combine."""
        return matrix

    def unsigned(self, labels: Ints | int) -> Any:
        """With |m| for m, which has the same interaction."""
        return np.maximum(labels, self.rule.negate(labels))

    def orbitals_spanning(self, functions: Functions) -> Orbitals:
        """Those that diagonalise h among some orthonormal functions."""
        energies, columns, labels = eigenvectors(functions.overlaps(self.one_body(functions)), functions.labels)
        return self._orbitals(functions.mixed(columns, labels), energies)

    def potentials(self, densities: Numbers, label: int, of: Ints, at: Ints) -> Numbers:
        """[density, node `at`], for densities of one label that are given at the nodes `of`."""
        parts = np.concatenate([densities.real, densities.imag]) if np.iscomplexobj(densities) else densities
        both = np.hstack([parts @ self.interaction(label, rows, of).T for rows in pieces(at, len(of))])
        return both[: len(densities)] + 1j * both[len(densities) :] if np.iscomplexobj(densities) else both

    def as_matrix(self, elements: Numbers) -> Numbers:
        """Without the imaginary part that is only rounding."""
        return elements if self.is_complex else elements.real

    def where_filled(self, density: Floats, faintest: float) -> Ints:
        is_filled: Bools = density / self.areas > faintest * (density / self.areas).max()
        return np.flatnonzero(is_filled)


def pieces(nodes: Ints, width: int) -> Iterator[Ints]:
    """Few enough at a time that a matrix with so many columns stays small."""
    return iter(np.array_split(nodes, 1 + len(nodes) * width // _ELEMENTS_AT_ONCE))

"""Functions of one electron that each have a label, and linear algebra that never mixes two labels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints, Numbers

_ALIKE = 0.98  # weights in this ratio may belong to one degenerate level, which is kept whole


@dataclass(frozen=True, eq=False)
class Functions:
    """Two of one label overlap by the product of their rows. Two of different labels do not overlap."""

    rows: Numbers
    labels: Ints
    overlaps_are_real: bool = False  # though the rows are not, as a mirror makes them in a field

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, which: slice | Ints | Bools) -> "Functions":
        return replace(self, rows=self.rows[which], labels=self.labels[which])

    def __add__(self, other: "Functions") -> "Functions":
        """These, and after them the others."""
        return replace(self, rows=np.vstack([self.rows, other.rows]), labels=np.append(self.labels, other.labels))

    def times(self, factors: Numbers | float) -> "Functions":
        return replace(self, rows=self.rows * factors)

    def overlaps(self, kets: "Functions") -> Numbers:
        """[bra, ket]."""
        rows, others = self.rows, kets.rows
        if self.overlaps_are_real:
            rows, others = (np.ascontiguousarray(own, dtype=complex).view(float) for own in (rows, others))
        matrix = np.zeros((len(self), len(kets)), dtype=np.result_type(rows, others))
        for label, own in classes_of(self.labels):
            theirs = np.flatnonzero(kets.labels == label)
            matrix[np.ix_(own, theirs)] = rows[own].conj() @ others[theirs].T
        return matrix

    def mixed(self, columns: Numbers, labels: Ints) -> "Functions":
        """The combinations [old, new], which have these labels."""
        rows = np.zeros((len(labels), self.rows.shape[1]), dtype=np.result_type(self.rows, columns))
        for label, new in classes_of(labels):
            old = np.flatnonzero(self.labels == label)
            rows[new] = columns[np.ix_(old, new)].T @ self.rows[old]
        return replace(self, rows=rows, labels=labels)

    def outside(self, orthonormal: "Functions") -> "Functions":
        """What is left of each when its part in the span of the others is taken away."""
        return replace(self, rows=self.rows - orthonormal.mixed(orthonormal.overlaps(self), self.labels).rows)

    def leading(self, most: int, faintest: float, among: "Functions") -> "Functions":
        """Orthonormal functions outside the orthonormal ones `among`, that hold most of the rest of these.

        A direction counts by its singular value, which must exceed `faintest`.
        """
        rest = self.outside(among)
        weights, mixtures = np.zeros(len(rest)), {}
        for label, own in classes_of(rest.labels):  # the overlaps of all labels at once could fill gigabytes
            alike = rest[own]
            weights[own], mixtures[label] = np.linalg.eigh(alike.overlaps(alike))
        order = np.argsort(-weights, kind="stable")
        count = min(max(most, 0), int((weights > max(faintest**2, 1e-13 * weights.max(initial=0))).sum()))
        kept = order[: whole_levels(weights[order], count)]
        found = rest[kept]
        for label, new in classes_of(found.labels):
            own = np.flatnonzero(rest.labels == label)
            found.rows[new] = mixtures[label][:, np.searchsorted(own, kept[new])].T @ rest.rows[own]
        return found.times(1 / np.sqrt(weights[kept, None])).outside(among).orthonormal()

    def orthonormal(self) -> "Functions":
        """The nearest orthonormal ones, by Loewdin's rule."""
        weights, columns, _ = eigenvectors(self.overlaps(self), self.labels)
        return self.mixed((columns / np.sqrt(weights)) @ columns.conj().T, self.labels)


def classes_of(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each label, and where it stands."""
    return ((label, np.flatnonzero(labels == label)) for label in np.unique(labels).tolist())


def eigenvectors(matrix: Numbers, labels: Ints) -> tuple[Floats, Numbers, Ints]:
    """Of a Hermitian matrix within each label: the ascending eigenvalues, the vectors as columns, and their labels."""
    values, columns = np.zeros(len(labels)), np.zeros_like(matrix)
    for _, own in classes_of(labels):
        values[own], columns[np.ix_(own, own)] = np.linalg.eigh(matrix[np.ix_(own, own)])
    order = np.argsort(values, kind="stable")
    return values[order], columns[:, order], labels[order]


def whole_levels(falling: Floats, count: int) -> int:
    """The largest count up to this one that parts no two like weights, unless that costs a quarter of it."""
    for kept in range(count, 3 * count // 4, -1):
        if kept >= len(falling) or falling[kept] < _ALIKE * falling[kept - 1]:
            return min(kept, len(falling))
    return count

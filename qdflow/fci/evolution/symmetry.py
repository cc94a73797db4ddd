"""The symmetries that a drive leaves, as an orbital set with fewer labels.

A drive that changes m may still keep its parity, and one that breaks two mirrors their product. In a circular dot
without a field it may also have a mirror line of its own. That becomes a label once the orbitals of m and -m are
replaced by their sum and their difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qdflow.base.arrays import Bools, Complexes, Floats, Ints, Numbers
from qdflow.fci.mirror import mirror_observables
from qdflow.fci.solution import Observables
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Sector

_NEGLIGIBLE, _ROUNDING = 1e-9, 1e-13  # an element is zero below this share of the largest, or below this size


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The new orbitals are |a> = sum_p exp(i m_p angle) rotation[p, a] |p>.

    The angle turns the dot. That changes neither its integrals nor its states, but can make the drive's matrix real.
    """

    original: OrbitalSet
    masks: tuple[int, ...] | None = None  # the bits of an old label that add up to each new parity; None keeps all
    angle: float = 0.0
    has_mirror: bool = False

    def label_of(self, old: Ints | int) -> Ints:
        """The new label of an orbital or a state, without the parity under the drive's own mirror."""
        if self.masks is None:
            return np.asarray(old)
        parities = (((old & mask) ^ (old & mask) >> 1) & 1 for mask in self.masks)  # a mask has at most two bits
        return np.asarray(sum((parity << bit for bit, parity in enumerate(parities)), 0 * old))

    @cached_property
    def orbitals(self) -> OrbitalSet:
        if self.masks is None:
            return self.original
        old, bits = self.original.labels, len(self.masks)
        labels = self.label_of(old) + ((self.has_mirror & (old < 0)) << bits)
        return self.original.relabelled(labels, LabelRule(bits + self.has_mirror))

    @cached_property
    def rotation(self) -> Floats:
        m, same = self.original.labels, np.eye(len(self.original))
        if not self.has_mirror:
            return same
        return np.asarray((same * np.where(m < 0, -1, 1) + same[self.original.mirror]) / np.where(m, np.sqrt(2), 2))

    def sector_of(self, start: Sector, measured: Observables) -> Sector:
        """The sector in which the first of the measured states evolves."""
        is_odd = self.has_mirror and _mirror_overlap(start, measured) < 0
        label = int(self.label_of(start.label)) + (is_odd << len(self.masks or ()))
        return replace(start, orbitals=self.orbitals, label=label)

    def turned(self, matrix: Numbers) -> Numbers:
        """A one-body matrix between the new orbitals."""
        if self.angle:
            matrix = matrix * self._phases
        return self.rotation.T @ matrix @ self.rotation if self.has_mirror else matrix

    def kept(self, turned: Numbers) -> Numbers:
        """The part of a turned matrix that conserves the new labels. It is real if it can be."""
        kept = turned * self._is_alike
        return kept if np.iscomplexobj(kept) and not _vanishes(kept.imag, turned) else kept.real

    def is_broken_by(self, turned: Numbers) -> bool:
        return not _vanishes(turned * ~self._is_alike, turned)

    @cached_property
    def _is_alike(self) -> Bools:
        return np.equal.outer(self.orbitals.labels, self.orbitals.labels)

    @cached_property
    def _phases(self) -> Complexes:
        return np.asarray(np.exp(1j * self.angle * _gained(self.original)))


def kept_symmetry(start: Sector, potentials: Sequence[Numbers], may_mix: bool = True) -> Symmetry:
    """All that these potentials keep. Without `may_mix`, each orbital stays as it is but for its phase."""

    def holds(symmetry: Symmetry) -> bool:
        return not any(symmetry.is_broken_by(symmetry.turned(potential)) for potential in potentials)

    orbitals = start.orbitals
    if holds(Symmetry(orbitals)):
        return Symmetry(orbitals)
    candidates = range(1, 2 ** max(orbitals.rule.parities, 1))
    symmetry = Symmetry(orbitals, tuple(mask for mask in candidates if holds(Symmetry(orbitals, (mask,)))))
    if orbitals.rule.parities:
        return symmetry
    for turned in (replace(symmetry, angle=angle) for angle in _mirror_lines(orbitals, potentials)):
        if all(_vanishes(turned.turned(potential).imag, potential) for potential in potentials):
            mirrored = replace(turned, has_mirror=True)
            return mirrored if may_mix and orbitals.mirrored and not start.label and holds(mirrored) else turned
    return symmetry


def _mirror_lines(orbitals: OrbitalSet, potentials: Sequence[Numbers]) -> list[float]:
    """The angles that make real the largest of the elements that change m."""
    gained = _gained(orbitals)
    elements = np.array(potentials) * (gained > 0)
    largest = np.unravel_index(np.abs(elements).argmax(), elements.shape)
    order = int(gained[largest[1:]])
    return [(turn * np.pi - float(np.angle(elements[largest]))) / order for turn in range(order)]


def _mirror_overlap(sector: Sector, measured: Observables) -> float:
    """The overlap of the first state with its mirror image, as far as its leading determinants tell."""
    own, image = (
        {tuple(orbitals): coefficient for coefficient, *orbitals in each.leading[0].tolist()}
        for each in (measured, mirror_observables(sector, measured))
    )
    return float(sum(coefficient * image.get(orbitals, 0.0) for orbitals, coefficient in own.items()))


def _gained(orbitals: OrbitalSet) -> Ints:
    """[p, q] = m_q - m_p."""
    return orbitals.labels - orbitals.labels[:, None]


def _vanishes(part: Numbers, whole: Numbers) -> bool:
    return bool(np.abs(part).max() <= _NEGLIGIBLE * np.abs(whole).max() + _ROUNDING)

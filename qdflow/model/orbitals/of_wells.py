"""The orbital set of a well's own orbitals, and its size before they are found."""

from functools import lru_cache

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.listed import ListedOrbitals
from qdflow.model.orbitals.orbital_set import OrbitalSet, Size
from qdflow.model.orbitals.spatial import M_AND_PARITY, SpatialOrbitals
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals, WellOrbitals
from qdflow.wells.solvers.box_hamiltonian import parity_count

_ALIKE = 1e-10
_FAINT_EXCITATION = 20.0  # where the start of qdflow 0.1.1 had faded to the default tolerance


class _ListedSet(OrbitalSet):
    """Its interaction may favour high orbitals, in a class of states that no label shows and no product leads into."""

    start_temperature = np.inf

    def __init__(self, energies: Floats, orbitals: ListedOrbitals) -> None:
        rule = LabelRule(int(orbitals.labels.max()).bit_length())
        super().__init__(energies, orbitals.labels, rule, is_complex=np.iscomplexobj(orbitals.core))
        self._digest += " listed"  # so that no cache takes it for a well's set with the same levels

    def had_faint_start(self, electrons: int) -> bool:
        levels = self.energies.repeat(2)
        return bool(levels[-electrons:].sum() - levels[:electrons].sum() > _FAINT_EXCITATION)


@lru_cache(maxsize=64)
def orbital_set_of(orbitals: WellOrbitals) -> OrbitalSet:
    """Its lowest energy is 1, as in the parabola."""
    energies = np.sort(orbitals.energies - orbitals.energies.min()) / orbitals.unit + 1
    if isinstance(orbitals, PlaneOrbitals):
        rule, is_complex = _symmetry_of(orbitals.mirrors, bool(orbitals.omega_c))
        return OrbitalSet(energies, orbitals.labels, rule, is_complex=is_complex)
    if isinstance(orbitals, ListedOrbitals):
        return _ListedSet(energies, orbitals)
    rule = M_AND_PARITY if isinstance(orbitals, SpatialOrbitals) else LabelRule()
    return OrbitalSet(energies, orbitals.labels, rule, mirrored=not orbitals.omega_c and _has_images(orbitals, rule))


def _has_images(orbitals: WellOrbitals, rule: LabelRule) -> bool:
    """A listing may end between m and -m, and orbitals that were chosen for one M may differ between the two."""
    own, images = (np.argsort(labels, kind="stable") for labels in (orbitals.labels, rule.negate(orbitals.labels)))
    if (orbitals.labels[own] != rule.negate(orbitals.labels[images])).any():
        return False
    is_radial = isinstance(orbitals, RadialOrbitals)
    return not is_radial or np.allclose(
        orbitals.core[own], orbitals.core[images], rtol=0, atol=_ALIKE * orbitals.unit**0.5
    )


@lru_cache(maxsize=256)
def size_with_mirrors(count: int, mirrors: tuple[bool, bool], in_field: bool) -> Size:
    """Each parity is counted with an equal share of the orbitals."""
    rule, is_complex = _symmetry_of(mirrors, in_field)
    return Size(np.arange(count) % 2**rule.parities, rule, is_complex)


def _symmetry_of(mirrors: tuple[bool, bool], in_field: bool) -> tuple[LabelRule, bool]:
    """The labels' rule, and whether the integrals are complex.

    A field leaves only the product of two parities. But a mirror together with time reversal is still a symmetry, and
    orbitals that it leaves alone have real integrals.
    """
    return LabelRule(parity_count(mirrors, in_field)), in_field and not any(mirrors)

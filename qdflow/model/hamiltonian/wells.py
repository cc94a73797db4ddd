"""Any dot in orbitals that have to be found first: the lowest of one electron, or those chosen for its states."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache

from qdflow.base.arrays import Numbers
from qdflow.model.hamiltonian.elements import Elements, Listed, OfWell
from qdflow.model.hamiltonian.hamiltonian import Hamiltonian
from qdflow.model.one_electron import OneElectron
from qdflow.model.orbitals.geometry import Geometry, geometry_of
from qdflow.model.orbitals.listed import ListedOrbitals
from qdflow.model.orbitals.of_wells import orbital_set_of, size_with_mirrors
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.part import Symmetry
from qdflow.model.sectors.likely_size import circular_size
from qdflow.wells.orbitals import WellOrbitals

# A plan needs those of a circular well, since they decide which M there are. They take milliseconds.
_circular_orbitals = lru_cache(maxsize=1024)(OneElectron.orbitals_or_reason)


@dataclass(frozen=True, eq=False)
class WellHamiltonian(Hamiltonian):
    """Its levels are counted from the lowest, so a potential's offset never reaches the many-body methods."""

    has_magic_numbers, tighten = False, "a tighter well"

    attached: WellOrbitals | None

    @cached_property
    def _found(self) -> WellOrbitals | str | None:
        if self.attached or self.basis.is_auto or not self.dot.conserves_m:
            return self.attached
        return _circular_orbitals(self.dot.one_electron, self.basis.size)

    @property
    def orbital_problem(self) -> OneElectron:
        return self.dot.one_electron

    @property
    def well_orbitals(self) -> WellOrbitals | None:
        return None if isinstance(self._found, str) else self._found

    @property
    def obstacle(self) -> str | None:
        return self._found if isinstance(self._found, str) else None

    @property
    def _orbitals(self) -> WellOrbitals:
        if self.well_orbitals is None:
            raise TypeError("the well's orbitals are not found yet, so there is only their `size`")
        return self.well_orbitals

    @property
    def frequency(self) -> float:
        return self.well_orbitals.unit if self.well_orbitals else super().frequency

    @property
    def identity(self) -> Hashable:
        chosen = self.basis.is_auto and (self.attached.digest if self.attached else (self.dot, self.wanted))
        return self.dot.one_electron, self.dot.interaction, chosen

    @property
    def offset(self) -> float:
        return float(self._orbitals.energies.min() - self.frequency)

    @property
    def total_offset(self) -> float:
        return self.dot.electrons * self.offset + self._orbitals.constant

    @property
    def orbital_set(self) -> OrbitalSet:
        return orbital_set_of(self._orbitals)

    @property
    def size(self) -> OrbitalSet:
        if self.well_orbitals:
            return self.orbital_set
        if self.basis.is_auto and self.dot.conserves_m:
            return circular_size(self.basis.size, self.dot.electrons, self.wanted.M)
        mirrors = self.dot.keeps(Symmetry.MIRROR_X), self.dot.keeps(Symmetry.MIRROR_Y)
        return size_with_mirrors(self.basis.size, mirrors, bool(self.dot.omega_c))

    @cached_property
    def geometry(self) -> Geometry:
        return geometry_of(self._orbitals)

    @property
    def elements(self) -> Elements:
        return OfWell(self._orbitals, self._orbitals.digest, self.dot.screening)

    def quantum_numbers(self, parity: int) -> dict[str, int]:
        return {"parity_z": 1 - 2 * parity} if self.dot.dimensions == 3 else {}

    @property
    def has_mirror_images(self) -> bool:
        """A field chooses other orbitals for M than for -M."""
        return not self.dot.omega_c


class ListedWellHamiltonian(WellHamiltonian):
    """Of a FCIDUMP or a user's arrays, in the eigenvectors of the one-body part."""

    levels_tell_shells = False  # in an atom they say nothing of them

    @property
    def _orbitals(self) -> ListedOrbitals:
        orbitals = super()._orbitals
        assert isinstance(orbitals, ListedOrbitals)
        return orbitals

    @property
    def elements(self) -> Elements:
        return Listed(self._orbitals, self._orbitals.digest, self.dot.confinement.digest or "")

    def quantum_numbers(self, parity: int) -> dict[str, int]:
        return {"irrep": self._orbitals.irrep_of(parity)} if self._orbitals.labels.any() else {}

    def given_determinant(self, filled: int) -> Numbers | None:
        own = self._orbitals.own_determinant(filled, self.dot.strength)
        return own.occupied if own else None

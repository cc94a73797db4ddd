"""One calculation: its parameters, and what follows from them alone."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from math import hypot, sqrt
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.parameter import parameters_in
from qdflow.model.carrier import counts_for_key
from qdflow.model.interaction.screening import Screening
from qdflow.model.orbitals.geometry import Geometry, OscillatorGeometry, geometry_of
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.orbitals.oscillator import FockDarwin, fock_darwin
from qdflow.model.parameters import DEFAULT_SAMPLES, DERIVED_FROM, Basis, Dot, Effort, SpatialBasis, Wanted
from qdflow.model.sectors.cut_sector import CutSector
from qdflow.model.sectors.cut_shells import shells_under
from qdflow.model.sectors.sector import Sector
from qdflow.model.units import MATERIAL_NAMES, material_of
from qdflow.model.well import circular_orbitals_or_reason, orbital_set_of, shortened_well, stand_in_set, well_alone
from qdflow.wells.kinds import PARABOLIC, Constants
from qdflow.wells.orbitals import WellOrbitals

SIZE_NAMES = ("shells", "basis_size", "energy_cut")  # a basis has one of them
GROUPS = (Dot, Basis, Wanted, Effort)
EFFORT_NAMES = tuple(each.name for each in parameters_in(Effort))
_GROUP_OF = {each.name: group for group in GROUPS for each in parameters_in(group)}
_DEFAULTS = {each.name: each.default for group in GROUPS for each in parameters_in(group)}

# Programs may read a CSV by position, so the first release's parameters keep their order. Others come after them.
_RELEASED_ORDER = (
    *("method", "electrons", "shells", "omega", "strength", "interaction", "M", "sz", "spin", "states", "orbitals"),
    *("omega_c", "zeeman", *MATERIAL_NAMES, "confinement_mev", "field_tesla", "integrals", *EFFORT_NAMES),
)
_RANK = {name: rank for rank, name in enumerate(_RELEASED_ORDER)}
_IN_LABORATORY_UNITS = {"confinement_mev": "{:g}meV", "field_tesla": "{:g}T", "confinement_z_mev": "z={:g}meV"}
_STANDS_IN_FOR = DERIVED_FROM | {"well": "well_digest"}
_SORTED_JSON = json.JSONEncoder(sort_keys=True)


@cache
def in_row_order(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(sorted(names, key=lambda name: _RANK.get(name, len(_RANK))))


@dataclass(frozen=True)
class Point:
    """A method applied to a dot. Solvers work in units of Omega."""

    method: str
    dot: Dot
    basis: Basis
    wanted: Wanted
    effort: Effort
    options: Mapping[str, Any] = field(hash=False)  # the method's own parameters
    # Neither of these is part of what the point is. A run attaches its well's orbitals, and takes each parity in turn.
    attached_orbitals: WellOrbitals | None = field(default=None, compare=False, repr=False)
    parity: int = field(default=0, compare=False)

    @classmethod
    def of(cls, method: str, electrons: int, shells: int | None = None, **parameters: Any) -> "Point":
        """From parameters by name, as rows and stores have them. A name that no group has is the method's own."""
        given: dict[type | None, dict[str, Any]] = {group: {} for group in (*GROUPS, None)}
        for name, value in {"electrons": electrons, "shells": shells, **parameters}.items():
            if value is not None:
                given[_GROUP_OF.get(name)][name] = value
        if "constants" in given[Dot]:
            given[Dot]["constants"] = Constants(given[Dot]["constants"])
        basis = (SpatialBasis if "omega_z" in given[Dot] else Basis)(**given[Basis])
        groups = Dot(**given[Dot]), basis, Wanted(**given[Wanted]), Effort(**given[Effort])
        return cls(method, *groups, given[None])

    def changed(self, **parameters: Any) -> "Point":
        other = Point.of(**self.as_json() | parameters)
        if self.attached_orbitals and (well_alone(other.dot), other.basis) == (well_alone(self.dot), self.basis):
            return replace(other, attached_orbitals=self.attached_orbitals)
        return other

    def as_json(self) -> dict[str, Any]:
        """The method, its own parameters, and those others that are not at their defaults."""
        return dict(self._given)

    @cached_property
    def _given(self) -> dict[str, Any]:
        shared = {**vars(self.dot), **vars(self.basis), **vars(self.wanted), **vars(self.effort)}
        given = {name: value for name, value in shared.items() if value != _DEFAULTS[name]}
        given |= {"method": self.method, **self.options}
        return {name: given[name] for name in in_row_order(tuple(given))}

    @cached_property
    def key(self) -> str:
        """The point's identity in a store.

        The effort is no part of it, so that changing a budget continues a calculation. Nor are parameters at their
        defaults, so that a new parameter leaves the keys of old stores as they are. Nor are those derived from
        laboratory units, whose last digits move with each new edition of the constants. A well's file counts by
        its contents, and not by its name.
        """
        return hashlib.sha256(_SORTED_JSON.encode(self._identity()).encode()).hexdigest()[:20]

    def _identity(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in self._given.items()
            if name not in EFFORT_NAMES and _STANDS_IN_FOR.get(name) not in self._given
            if name != "carrier" or counts_for_key(self._given)
        }

    @property
    def has_own_orbitals(self) -> bool:
        """Whether its orbitals must be computed, as they must outside the shells of a circular parabola."""
        return bool(self.basis.basis_size or (self.basis.shells and not self.dot.is_circular_parabola))

    @property
    def is_from_fcidump(self) -> bool:
        """Such a point has no place in space."""
        return is_one_fcidump(self.basis.integrals, self.dot.well_digest)

    @cached_property
    def _own_orbitals(self) -> WellOrbitals | str | None:
        if self.attached_orbitals or not (self.has_own_orbitals and self.dot.is_circular):
            return self.attached_orbitals
        return circular_orbitals_or_reason(well_alone(self.dot), self.basis.size)

    @property
    def well_orbitals(self) -> WellOrbitals | None:
        """Its own orbitals, if they are known. Until they are attached, that is so only in a circular well."""
        return None if isinstance(self._own_orbitals, str) else self._own_orbitals

    @property
    def well_obstacle(self) -> str | None:
        """Why a circular well has not the orbitals of this basis, if so. That of any other shows when it is run."""
        return self._own_orbitals if isinstance(self._own_orbitals, str) else None

    @property
    def frequency(self) -> float:
        """Omega, the solvers' unit of energy."""
        return self.well_orbitals.unit if self.well_orbitals else hypot(self.dot.omega, self.dot.omega_c / 2)

    @property
    def screening(self) -> Screening:
        """With lengths in those of the oscillator."""
        return self.dot.screening.in_units_of(1 / sqrt(self.frequency))

    @property
    def coupling(self) -> float:
        """lambda = strength / sqrt(Omega), the one parameter left in units of Omega."""
        return self.dot.strength / sqrt(self.frequency)

    @property
    def orbital_set(self) -> OrbitalSet:
        """Only for a method that has a basis. While a well's orbitals are not known, it is a stand-in to plan with."""
        if self.well_orbitals:
            return orbital_set_of(self.well_orbitals)
        return stand_in_set(self.dot, self.basis.size) if self.has_own_orbitals else self.fock_darwin

    @property
    def fock_darwin(self) -> FockDarwin:
        """The orbital set of a point that has no orbitals of its own."""
        if self.basis.energy_cut is not None:
            return shells_under(self.basis.energy_cut, self.dot.electrons)
        assert self.basis.shells is not None
        return fock_darwin(self.basis.shells)

    @cached_property
    def geometry(self) -> Geometry:
        if not self.has_own_orbitals:
            return OscillatorGeometry(self.fock_darwin.shells, self.frequency)
        assert self.well_orbitals is not None
        return geometry_of(self.well_orbitals)

    @property
    def parities(self) -> list["Point"]:
        """The point in each of the sectors that its well's mirrors set apart."""
        count = 2**self.orbital_set.rule.parities
        return [replace(self, parity=parity) for parity in range(count)] if count > 1 else [self]

    @property
    def sector(self) -> Sector:
        """A state of one total spin S is solved at Sz = S, where the sector is smallest."""
        wanted = self.wanted
        sz = wanted.sz if wanted.spin is None else wanted.spin
        sector, cut = (
            Sector.of(self.dot.electrons, self.orbital_set, self.label_at(wanted.M), sz),
            self.basis.energy_cut,
        )
        return sector if cut is None else CutSector(sector.orbitals, sector.up, sector.down, sector.label, cut)

    def label_at(self, total_m: int) -> int:
        """Of the states that have this M and the point's parity."""
        return int(self.orbital_set.rule.label_of(total_m, self.parity))

    @property
    def offset(self) -> float:
        """What the solvers leave out of each electron's energy, in a well with orbitals of its own."""
        return float(self.well_orbitals.energies.min() - self.frequency) if self.well_orbitals else 0.0

    @property
    def total_offset(self) -> float:
        """The same for all electrons together, with any constant of the Hamiltonian."""
        return self.dot.electrons * self.offset + (self.well_orbitals.constant if self.well_orbitals else 0.0)

    def energy(self, in_units_of_omega: float) -> float:
        """The eigenvalue of H, from a solver's. Fock-Darwin orbitals leave out the field's term in M."""
        dot, wanted = self.dot, self.wanted
        left_out = self.total_offset if self.has_own_orbitals else -dot.omega_c * wanted.M / 2
        return self.frequency * in_units_of_omega + left_out - dot.zeeman * wanted.sz

    def orbital_energies(self, in_units_of_omega: Floats) -> Floats:
        """Likewise for one electron in orbitals that have the labels of the orbital set, without the Zeeman term."""
        left_out = self.offset if self.has_own_orbitals else -self.dot.omega_c * self.orbital_set.labels / 2
        return np.asarray(self.frequency * in_units_of_omega + left_out)

    def label(self) -> str:
        """A short description for people."""
        dot, given = self.dot, self._identity()
        words = [self.method, f"N={dot.electrons}"]
        words += [f"{name}={given[name]}" for name in SIZE_NAMES if name in given]
        words += filter(None, [material_of(given)])
        words += [] if dot.well == PARABOLIC else [shortened_well(dot.well, is_file=bool(dot.well_digest))]
        words += [] if dot.confinement_mev or dot.is_formula or dot.well_digest else [f"omega={dot.omega:g}"]
        words += [form.format(given[name]) for name, form in _IN_LABORATORY_UNITS.items() if name in given]
        said = ("method", "electrons", *SIZE_NAMES, "omega", *MATERIAL_NAMES, *_IN_LABORATORY_UNITS)
        usual = {"sz": dot.electrons % 2 / 2, "orbitals": "hf", "samples": DEFAULT_SAMPLES}
        for name, value in given.items():
            if name == "integrals":
                words += [] if self.is_from_fcidump else [f"integrals={value:.8}"]
            elif name == "drive":
                words.append(f"drive={shortened_well(value, is_file=False)}")
            elif name not in (*said, "well", "well_digest", "well_unit") and value != usual.get(name):
                words.append(str(value) if isinstance(value, str | Constants) else f"{name}={value:g}")
        return " ".join(words)


def is_one_fcidump(integrals: str | None, well_digest: str | None) -> bool:
    """Whether one file, by these digests, is both a point's interaction and its well."""
    return bool(integrals) and integrals == well_digest

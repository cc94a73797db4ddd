"""One calculation: its parameters, and what follows from them alone."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from math import hypot, sqrt
from typing import Any

from qdflow.base.parameter import parameters_in
from qdflow.model.oscillator import FockDarwin, fock_darwin
from qdflow.model.parameters import DERIVED_FROM, Basis, Dot, Effort, Wanted
from qdflow.model.sector import Sector
from qdflow.model.units import MATERIAL_NAMES, material_of
from qdflow.wells.kinds import Constants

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
_IN_LABORATORY_UNITS = {"confinement_mev": "{:g}meV", "field_tesla": "{:g}T"}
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

    @classmethod
    def of(cls, method: str, electrons: int, shells: int | None = None, **parameters: Any) -> "Point":
        """From parameters by name, as rows and stores have them. A name that no group has is the method's own."""
        given: dict[type | None, dict[str, Any]] = {group: {} for group in (*GROUPS, None)}
        for name, value in {"electrons": electrons, "shells": shells, **parameters}.items():
            if value is not None:
                given[_GROUP_OF.get(name)][name] = value
        if "constants" in given[Dot]:
            given[Dot]["constants"] = Constants(given[Dot]["constants"])
        groups = Dot(**given[Dot]), Basis(**given[Basis]), Wanted(**given[Wanted]), Effort(**given[Effort])
        return cls(method, *groups, given[None])

    def changed(self, **parameters: Any) -> "Point":
        return Point.of(**self.as_json() | parameters)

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
        }

    @property
    def has_own_orbitals(self) -> bool:
        """Whether its orbitals must be computed, as they must outside the shells of a circular parabola."""
        return bool(self.basis.basis_size or (self.basis.shells and not self.dot.is_circular_parabola))

    @property
    def well_obstacle(self) -> str | None:
        return None

    @property
    def frequency(self) -> float:
        """Omega."""
        return hypot(self.dot.omega, self.dot.omega_c / 2)

    @property
    def coupling(self) -> float:
        """lambda = strength / sqrt(Omega), the one parameter left in units of Omega."""
        return self.dot.strength / sqrt(self.frequency)

    @property
    def orbital_set(self) -> FockDarwin:
        """Only for a method that has a basis."""
        assert self.basis.shells is not None
        return fock_darwin(self.basis.shells)

    @property
    def sector(self) -> Sector:
        """A state of one total spin S is solved at Sz = S, where the sector is smallest."""
        wanted = self.wanted
        return Sector.of(
            self.dot.electrons, self.orbital_set, wanted.M, wanted.sz if wanted.spin is None else wanted.spin
        )

    def energy(self, in_units_of_omega: float) -> float:
        """The eigenvalue of H, from a solver's, which leaves out the two field terms."""
        dot, wanted = self.dot, self.wanted
        return self.frequency * in_units_of_omega - dot.omega_c * wanted.M / 2 - dot.zeeman * wanted.sz

    def label(self) -> str:
        """A short description for people."""
        dot, given = self.dot, self._identity()
        words = [self.method, f"N={dot.electrons}"]
        words += [f"shells={self.basis.shells}"] if self.basis.shells else []
        words += filter(None, [material_of(given)])
        words += [] if dot.confinement_mev else [f"omega={dot.omega:g}"]
        words += [form.format(given[name]) for name, form in _IN_LABORATORY_UNITS.items() if name in given]
        said = ("method", "electrons", "shells", "omega", *MATERIAL_NAMES, *_IN_LABORATORY_UNITS)
        usual = {"sz": dot.electrons % 2 / 2, "orbitals": "hf"}
        for name, value in given.items():
            if name == "integrals":
                words.append(f"integrals={value:.8}")
            elif name not in said and value != usual.get(name):
                words.append(value if isinstance(value, str) else f"{name}={value:g}")
        return " ".join(words)

"""A dot's well: its potential in atomic units, its orbitals, and their orbital set."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.listed import ListedOrbitals
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.orbitals.spatial import M_AND_PARITY, SpatialOrbitals, spatial_orbitals
from qdflow.model.parameters import Dot
from qdflow.model.units import Material
from qdflow.wells.finding import find_orbitals
from qdflow.wells.formula import parse_formula
from qdflow.wells.kinds import DOUBLE, PARABOLIC, Constants
from qdflow.wells.orbitals import PlaneOrbitals, WellOrbitals
from qdflow.wells.potential import Potential, WellError
from qdflow.wells.solvers.box_hamiltonian import parity_count
from qdflow.wells.table import Table

_LABEL_LETTERS = 28
_OF_THE_WELL = (
    *("omega", "omega_c", "well", "anisotropy", "separation", "detuning", "constants", "well_unit", "well_digest"),
    *("effective_mass", "dielectric_constant", "omega_z", "carrier"),
)


def well_alone(dot: Dot) -> Dot:
    """Without all that one electron's orbitals do not depend on, so that dots with the same ones are equal."""
    alone = Dot(electrons=1, **{name: getattr(dot, name) for name in _OF_THE_WELL})
    if dot.constants:  # some may be a drive's
        own = parse_formula(dot.well).constants if dot.is_formula else ()
        kept = Constants({name: value for name, value in dot.constants.items() if name in own})
        alone = replace(alone, constants=kept or None)
    return replace(alone, well="file") if dot.well_digest else alone


def shortened_well(well: str, is_file: bool) -> str:
    """For labels. It is the end of a file's name that tells it from others."""
    text = well if is_file else well.replace(" ", "")
    if len(text) <= _LABEL_LETTERS:
        return text
    return f"...{text[3 - _LABEL_LETTERS :]}" if is_file else f"{text[: _LABEL_LETTERS - 3]}..."


def potential_of(dot: Dot, table: Table | None = None) -> Potential:
    """A dot whose well is a file needs its `table`. With a = separation / 2:

    parabolic   V = omega^2 (x^2 + anisotropy^2 y^2) / 2
    double      V = omega^2 ((x^2 - a^2)^2 / (4 a^2) + anisotropy^2 y^2) / 2 + detuning x / separation
    """
    if table:
        length, energy = _laboratory_units(dot) if table.in_laboratory_units else (1.0, 1.0)
        return Potential(
            lambda x, y: table.at(length * x.ravel(), length * y.ravel()) / energy,
            (table.x / length, table.y / length),
            table.resolution / energy,
            length if table.in_laboratory_units else None,
            ramps=table.ramps and table.ramps.in_units_of(length, energy),
            cautions=table.cautions,
        )
    if dot.is_formula:
        formula, in_mev = parse_formula(dot.well), dot.mev_per_well_unit
        length, energy = _laboratory_units(dot) if in_mev else (1.0, 1.0)

        def in_atomic_units(work_out: Callable[..., Any]) -> Callable[[Any, Any], Any]:
            return lambda x, y: work_out(length * x, length * y, dot.constants or {}) * (in_mev or 1.0) / energy

        values, bounds = in_atomic_units(formula.evaluate), in_atomic_units(formula.work_out)
        return Potential(values, bohr_nm=length if in_mev else None, bounds=bounds)

    def built_in(x: Floats, y: Floats) -> Floats:
        if dot.well == PARABOLIC:
            return dot.omega**2 * (x**2 + (dot.anisotropy * y) ** 2) / 2
        assert dot.separation is not None
        along = ((x**2 - dot.separation**2 / 4) / dot.separation) ** 2
        return dot.omega**2 * (along + (dot.anisotropy * y) ** 2) / 2 + dot.detuning * x / dot.separation

    return Potential(built_in)


def _laboratory_units(dot: Dot) -> tuple[float, float]:
    assert dot.effective_mass
    assert dot.dielectric_constant
    material = Material(dot.effective_mass, dot.dielectric_constant)
    return material.bohr_nm, material.hartree_mev


def lowest_orbitals(dot: Dot, potential: Potential, count: int, whole_levels: bool = True) -> WellOrbitals:
    """Raises `WellError`. Without `whole_levels`, the orbitals may end inside a level, and are then no basis."""
    if dot.omega_z:
        return spatial_orbitals(dot.omega, dot.omega_z, dot.omega_c, count, whole_levels)
    return find_orbitals(potential, count, dot.omega_c, dot.is_circular, whole_levels)


def confined_orbitals(dot: Dot, potential: Potential, count: int) -> WellOrbitals:
    """The lowest, or as many as the well confines if that is fewer. They may end inside a level. Raises `WellError`."""
    try:
        return lowest_orbitals(dot, potential, count, whole_levels=False)
    except WellError as error:
        if not error.confined:
            raise
        return confined_orbitals(dot, potential, error.confined)


def orbitals_or_reason(dot: Dot, count: int, table: Table | None = None) -> WellOrbitals | str:
    try:
        return lowest_orbitals(dot, potential_of(dot, table), count)
    except WellError as error:
        return str(error)


# The planner needs those of a circular well, since they decide which M there are. They take milliseconds.
circular_orbitals_or_reason = lru_cache(maxsize=1024)(orbitals_or_reason)


@lru_cache(maxsize=64)
def orbital_set_of(orbitals: WellOrbitals) -> OrbitalSet:
    """Its lowest energy is 1, as in the parabola. So a potential's offset never reaches the many-body methods."""
    energies = np.sort(orbitals.energies - orbitals.energies.min()) / orbitals.unit + 1
    if isinstance(orbitals, PlaneOrbitals):
        return _with_mirrors(energies, orbitals.labels, orbitals.mirrors, orbitals.omega_c)
    if isinstance(orbitals, ListedOrbitals):
        return OrbitalSet(energies, orbitals.labels, LabelRule(int(orbitals.labels.max()).bit_length()))
    rule = M_AND_PARITY if isinstance(orbitals, SpatialOrbitals) else LabelRule()
    return OrbitalSet(energies, orbitals.labels, rule, mirrored=not orbitals.omega_c)


@lru_cache(maxsize=256)
def _stand_in(count: int, mirrors: tuple[bool, bool], in_field: bool) -> OrbitalSet:
    orbitals = np.arange(count)
    return _with_mirrors(np.sqrt(1 + 2 * orbitals), orbitals % 2 ** parity_count(mirrors, in_field), mirrors, in_field)


def stand_in_set(dot: Dot, count: int) -> OrbitalSet:
    """For planning, before the orbitals are known. A formula or a file is taken to have no mirror."""
    is_built_in = dot.well in (PARABOLIC, DOUBLE) and not dot.well_digest
    return _stand_in(count, (is_built_in and not dot.detuning, is_built_in), bool(dot.omega_c))


def _with_mirrors(energies: Floats, labels: object, mirrors: tuple[bool, bool], omega_c: float) -> OrbitalSet:
    rule = LabelRule(parity_count(mirrors, omega_c))
    return OrbitalSet(energies, labels, rule, is_complex=bool(omega_c) and not any(mirrors))

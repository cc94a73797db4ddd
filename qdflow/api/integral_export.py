"""The integrals of one dot, computed on the spot as the lines of a file for other programs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from qdflow.api.levels import single_point, warn_of
from qdflow.base.errors import InputError
from qdflow.base.limits import MOST_FILE_SHELLS
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.oscillator import rotations, writing
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.methods.spins import spin_obstacle
from qdflow.model.orbitals.oscillator import orbital_count
from qdflow.model.point import Point
from qdflow.model.well import lowest_orbitals
from qdflow.wells.potential import Potential, WellError

_MOST_WITHOUT_M = 80  # orbitals, whose file is about as long as the longest of a circular dot
_MOST_IN_SPACE = 165


def integral_lines(given: Mapping[str, Any], is_fcidump: bool, cartesian: bool) -> Iterator[str]:
    point, potential = single_point(given)
    if reason := _obstacle(point, is_fcidump, cartesian) or spin_obstacle(point):
        raise InputError(f"{reason}.")
    if point.has_own_orbitals:
        point = _with_orbitals(point, potential)
    elements, unit = _integrals(point), point.frequency
    rotation = rotations.to_cartesian(point.fock_darwin.shells) if cartesian else None
    if not is_fcidump:
        return writing.coulomb_lines(elements, unit, rotation)
    if point.dot.is_circular and not cartesian:
        rotation = rotations.cos_sin_of(point.orbital_set)
    return writing.fcidump_lines(elements, unit, rotation, point.dot.electrons, point.wanted.sz, point.offset)


def _obstacle(point: Point, is_fcidump: bool, cartesian: bool) -> str | None:
    if point.dot.omega_z and point.basis.size > _MOST_IN_SPACE:
        return (
            f"with omega_z a file may have at most {_MOST_IN_SPACE} orbitals: it would take many gigabytes. Use fewer"
        )
    if point.dot.is_circular and point.basis.size > orbital_count(MOST_FILE_SHELLS):
        return (
            f"a file may have at most {MOST_FILE_SHELLS} shells: it would take many gigabytes. "
            f"Lower --{'shells' if point.basis.shells else 'basis-size'}"
        )
    if not point.dot.is_circular and point.basis.size > _MOST_WITHOUT_M:
        return f"without M a file may have at most {_MOST_WITHOUT_M} orbitals: it would take many gigabytes. Use fewer"
    if cartesian and point.has_own_orbitals:
        return "Cartesian orbitals are for the shells of a flat, circular parabola. Leave out --cartesian"
    if is_fcidump and point.basis.interaction != "bare":
        return (
            "FCIDUMP lists each element once for eight, (ij|kl) = (ji|kl) = ..., and the effective interactions lack "
            "that symmetry even in real orbitals, so a reader would get other elements. Use --format coulomb"
        )
    if is_fcidump and point.dot.omega_c:
        return "FCIDUMP is for real orbitals, and those in a magnetic field are complex. Use --format coulomb"
    return None


def _with_orbitals(point: Point, potential: Potential) -> Point:
    try:
        orbitals = lowest_orbitals(point.dot, potential, point.basis.size)
    except WellError as error:
        raise InputError(f"{error}.") from None
    warn_of(orbitals.cautions)
    point = replace(point, attached_orbitals=orbitals)
    if point.orbital_set.is_complex:
        raise InputError(
            "in a field, a well without a mirror line has complex integrals, and a file holds real ones. "
            "Leave out the field."
        )
    return point


def _integrals(point: Point) -> Integrals:
    """In units of Omega."""
    if not point.well_orbitals:
        shells, interaction = point.fock_darwin.shells, point.basis.interaction
        return compute_integrals(shells, interaction, point.coupling, screening=point.screening)
    integrals = well_integrals(point.well_orbitals, point.dot.screening)
    for block in integrals.blocks.values():
        for half in block:
            half *= point.coupling
    return integrals

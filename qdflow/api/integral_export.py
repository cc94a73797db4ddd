"""The integrals of one dot, computed on the spot as the lines of a file for other programs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from qdflow.api.basis import single_point, warn_of
from qdflow.base.errors import InputError
from qdflow.base.limits import MOST_FILE_SHELLS
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.oscillator import rotations, writing
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.methods.spins import spin_obstacle
from qdflow.model.hamiltonian.hamiltonian import Hamiltonian
from qdflow.model.orbitals.oscillator import orbital_count
from qdflow.model.point import Point
from qdflow.wells.potential import Potential, WellError

_MOST_WITHOUT_M = 80  # orbitals, whose file is about as long as the longest of a circular dot
_MOST_IN_SPACE = 165


def integral_lines(given: Mapping[str, object], is_fcidump: bool, cartesian: bool) -> Iterator[str]:
    point, potential = single_point(given)
    if reason := _obstacle(point, is_fcidump, cartesian) or spin_obstacle(point):
        raise InputError(f"{reason}.")
    hamiltonian = point.hamiltonian if point.hamiltonian.has_levels else _with_orbitals(point, potential)
    elements, unit = _integrals(hamiltonian), hamiltonian.frequency
    rotation = rotations.to_cartesian(hamiltonian.fock_darwin.shells) if cartesian else None
    if not is_fcidump:
        return writing.coulomb_lines(elements, unit, rotation)
    if point.dot.conserves_m and not cartesian:
        rotation = rotations.cos_sin_of(hamiltonian.orbital_set)
    return writing.fcidump_lines(elements, unit, rotation, point.dot.electrons, point.wanted.sz, hamiltonian.offset)


def _obstacle(point: Point, is_fcidump: bool, cartesian: bool) -> str | None:
    if point.dot.dimensions == 3 and point.basis.size > _MOST_IN_SPACE:
        return (
            f"with omega_z a file may have at most {_MOST_IN_SPACE} orbitals: it would take many gigabytes. Use fewer"
        )
    if point.dot.conserves_m and point.basis.size > orbital_count(MOST_FILE_SHELLS):
        return (
            f"a file may have at most {MOST_FILE_SHELLS} shells: it would take many gigabytes. "
            f"Lower --{'shells' if point.basis.shells else 'basis-size'}"
        )
    if not point.dot.conserves_m and point.basis.size > _MOST_WITHOUT_M:
        return f"without M a file may have at most {_MOST_WITHOUT_M} orbitals: it would take many gigabytes. Use fewer"
    if cartesian and point.hamiltonian.orbital_problem:
        return "Cartesian orbitals are for the shells of a flat, circular parabola. Leave out --cartesian"
    if is_fcidump and point.basis.interaction != "bare":
        return (
            "FCIDUMP lists each element once for eight, (ij|kl) = (ji|kl) = ..., and the effective interactions lack "
            "that symmetry even in real orbitals, so a reader would get other elements. Use --format coulomb"
        )
    if is_fcidump and point.dot.omega_c:
        return "FCIDUMP is for real orbitals, and those in a magnetic field are complex. Use --format coulomb"
    return None


def _with_orbitals(point: Point, potential: Potential) -> Hamiltonian:
    try:
        orbitals = point.dot.one_electron.lowest_orbitals(potential, point.basis.size)
    except WellError as error:
        raise InputError(f"{error}.") from None
    warn_of(orbitals.cautions)
    hamiltonian = replace(point, attached_orbitals=orbitals).hamiltonian
    if hamiltonian.orbital_set.is_complex:
        raise InputError(
            "in a field, a well without a mirror line has complex integrals, and a file holds real ones. "
            "Leave out the field."
        )
    return hamiltonian


def _integrals(hamiltonian: Hamiltonian) -> Integrals:
    """In units of Omega."""
    if not hamiltonian.well_orbitals:
        shells, interaction = hamiltonian.fock_darwin.shells, hamiltonian.basis.interaction
        return compute_integrals(shells, interaction, hamiltonian.coupling, screening=hamiltonian.screening)
    integrals = well_integrals(hamiltonian.well_orbitals, hamiltonian.dot.screening)
    for block in integrals.blocks.values():
        for half in block:
            half *= hamiltonian.coupling
    return integrals

"""The levels of one electron in a well, computed on the spot."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qdflow.base.errors import InputError, QdflowWarning
from qdflow.model.compatibility import conflict
from qdflow.model.dot import ONE_ELECTRON_NAMES
from qdflow.model.orbitals.single_particle import SingleParticleBasis
from qdflow.model.orbitals.well_basis import WellBasis
from qdflow.model.point import SIZE_NAMES, Point
from qdflow.model.well import confined_orbitals, lowest_orbitals, potential_of
from qdflow.sweep.reading.parameters import canonical_name, parse_single
from qdflow.sweep.reading.request import read_request
from qdflow.wells.potential import Potential, WellError


def basis_of(written: Mapping[str, Any], cartesian: bool) -> SingleParticleBasis | WellBasis:
    given = {canonical_name(name): value for name, value in written.items() if value is not None}
    if others := [name for name in given if name not in ONE_ELECTRON_NAMES]:
        raise InputError(f"the levels of one electron do not depend on {others[0]}. Leave it out.")
    if given.keys() - {"omega"} == {"shells"}:
        return SingleParticleBasis(**parse_single(given), cartesian=cartesian)
    point, potential = single_point(given | {"electrons": 1})
    if cartesian:
        raise InputError("Cartesian orbitals are for the shells of a circular parabola. Give only shells and omega.")
    return _own_basis(point, potential) if point.has_own_orbitals else _in_shells(point, potential)


def single_point(given: Mapping[str, Any]) -> tuple[Point, Potential]:
    """The one point that these parameters describe, and its well."""
    if all(given.get(name) is None for name in SIZE_NAMES):
        raise InputError("say how large the basis is: give shells, or basis_size for a number of orbitals.")
    sweep = read_request(None, given)
    point, *others = sweep.points
    if others:
        raise InputError("each parameter takes a single value here, and `well` a single file.")
    if reason := conflict(point):
        raise InputError(f"{reason}.")
    return point, potential_of(point.dot, sweep.tables.get(point.dot.well_digest or ""))


def warn_of(cautions: Iterable[str]) -> None:
    for caution in cautions:
        warnings.warn(f"{caution}.", QdflowWarning, stacklevel=5)


def _in_shells(point: Point, potential: Potential) -> WellBasis:
    """Of the next shell, the orbital that turns with the field lies lowest."""
    shells = point.fock_darwin.shells
    return WellBasis(point, potential, point.frequency * (shells + 1) - abs(point.dot.omega_c) * shells / 2)


def _own_basis(point: Point, potential: Potential) -> WellBasis:
    """The orbitals are those of a run, with their signs. So the gap after the last takes a search of its own."""
    count, next_energy = point.basis.size, None
    try:
        orbitals = confined_orbitals(point.dot, potential, count)
    except WellError as error:
        raise InputError(f"{error}.") from None
    if len(orbitals) < count:
        warn_of([f"the well confines only {len(orbitals)} orbitals below its rim, and not {count}"])
    else:
        with suppress(WellError):
            next_energy = float(lowest_orbitals(point.dot, potential, count + 1, whole_levels=False).energies[-1])
    warn_of(each for each in orbitals.cautions if each not in potential.cautions)  # reading has told of those
    listed = point.changed(shells=None, basis_size=len(orbitals))
    return WellBasis(replace(listed, attached_orbitals=orbitals), potential, next_energy)

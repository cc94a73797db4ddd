"""The levels of one electron in a well, computed on the spot and shown as a table."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qdflow.base.errors import InputError, QdflowWarning
from qdflow.base.limits import MOST_WELL_ORBITALS
from qdflow.model.point import Point
from qdflow.model.single_particle import SingleParticleBasis
from qdflow.model.well import potential_of
from qdflow.model.well_basis import ONE_ELECTRON_NAMES, WellBasis
from qdflow.report.grouping import SIZE_NAMES
from qdflow.report.table_layout import Table
from qdflow.sweep.parameters import canonical_name, parse_single
from qdflow.sweep.request import read_request
from qdflow.wells.finding import find_orbitals
from qdflow.wells.potential import Potential, WellError


def basis_of(written: Mapping[str, Any], cartesian: bool) -> SingleParticleBasis | WellBasis:
    given = {canonical_name(name): value for name, value in written.items() if value is not None}
    if others := [name for name in given if name not in ONE_ELECTRON_NAMES]:
        raise InputError(f"the levels of one electron do not depend on {others[0]}. Leave it out.")
    if not given.keys() & set(SIZE_NAMES):
        raise InputError("say how many levels to list: give shells, or basis_size for a number of orbitals.")
    if given.keys() <= {"shells", "omega"}:
        return SingleParticleBasis(**parse_single(given), cartesian=cartesian)
    if cartesian:
        raise InputError("Cartesian orbitals are for the shells of a circular parabola. Give only shells and omega.")
    sweep = read_request(None, given | {"electrons": 1})
    if len(sweep.points) > 1:
        raise InputError("a basis is that of one well. Give each parameter a single value, and name a single file.")
    (point,) = sweep.points
    potential = potential_of(point.dot, sweep.tables.get(point.dot.well_digest or ""))
    return _own_basis(point, potential) if point.has_own_orbitals else _in_shells(point, potential)


def _in_shells(point: Point, potential: Potential) -> WellBasis:
    """Of the next shell, the orbital that turns with the field lies lowest."""
    shells = point.fock_darwin.shells
    return WellBasis(point, potential, point.frequency * (shells + 1) - abs(point.dot.omega_c) * shells / 2)


def _own_basis(point: Point, potential: Potential) -> WellBasis:
    """One orbital more is sought, to tell the gap after the last."""
    dot, count = point.dot, point.basis.size
    if count > MOST_WELL_ORBITALS:
        raise InputError(f"outside the circular parabola a basis has at most {MOST_WELL_ORBITALS} orbitals. Use fewer.")
    sought = count + 1
    while True:
        try:
            orbitals = find_orbitals(potential, sought, dot.omega_c, dot.is_circular, whole_levels=False)
            break
        except WellError as error:
            if not error.confined:
                raise InputError(f"{error}.") from None
            sought = error.confined
    fewer = [f"the well confines only {sought} orbitals below its rim, and not {count}"] * (sought < count)
    for caution in (*fewer, *orbitals.cautions):
        warnings.warn(f"{caution}.", QdflowWarning, stacklevel=4)
    listed = point.changed(shells=None, basis_size=min(sought, count))
    next_energy = float(orbitals.energies[count]) if sought > count else None
    return WellBasis(replace(listed, attached_orbitals=orbitals.lowest(count)), potential, next_energy)


def tabulate_levels(basis: WellBasis) -> Table:
    levels = basis.levels
    forms = {"energy": "{:.9f}", "energy_mev": "{:.6f}", "gap": "{:.4g}", "gap_mev": "{:.4g}"}
    columns = {
        name: [
            "" if level[name] is None else forms.get(name, "{:+d}" if "parity" in name else "{}").format(level[name])
            for level in levels
        ]
        for name in levels[0]
    }
    if not basis.is_in_shells:
        columns["basis_size"] = [str(size) if level["gap"] != 0 else "" for size, level in enumerate(levels, start=1)]
    note = "The gap is to the next orbital up." + " A basis is best ended before a wide one." * (not basis.is_in_shells)
    return Table(columns, notes=[note])

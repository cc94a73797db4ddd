"""Which results an earlier version got wrong, because its grids missed the fine structure of a well or a drive."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qdflow.base.errors import QdflowError
from qdflow.model.drive import has_fine_drive
from qdflow.model.point import Point
from qdflow.model.well import orbitals_or_reason, potential_of, well_alone
from qdflow.store.arrays import read_packed
from qdflow.store.inputs import read_table
from qdflow.wells.fine.hindsight import has_missed_structure
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals, WellOrbitals

_VERDICTS: dict[Any, bool] = {}  # a sweep has many points in each well


def has_misread_well(root: Path, parameters: Mapping[str, Any], result: Mapping[str, Any]) -> bool:
    """Whether the orbitals that its result holds fail a survey of its formula or its table."""
    point = Point.of(**parameters)
    dot = point.dot
    if point.is_from_fcidump or not (dot.is_formula or dot.well_digest) or "well_core" not in result.get("arrays", ()):
        return False
    if (key := (root, well_alone(dot), point.basis.size)) not in _VERDICTS:
        try:
            table = read_table(root, dot.well_digest) if dot.well_digest else None
            _VERDICTS[key] = has_missed_structure(potential_of(dot, table), _stored_orbitals(root, point, result))
        except QdflowError:  # damage is reported as such
            return False
    return _VERDICTS[key]


def has_misread_drive(root: Path, parameters: Mapping[str, Any], result: Mapping[str, Any]) -> bool:
    """Whether its drive has more than samples see. For a checkpoint, the result is empty."""
    if "drive" not in parameters:
        return False
    point = Point.of(**parameters)
    try:
        if point.has_own_orbitals:
            if "well_core" in result.get("arrays", ()):
                orbitals: WellOrbitals | str = _stored_orbitals(root, point, result)
            else:
                table = read_table(root, point.dot.well_digest) if point.dot.well_digest else None
                orbitals = orbitals_or_reason(point.dot, point.basis.size, table)
            if isinstance(orbitals, str):
                return False
            point = replace(point, attached_orbitals=orbitals)
        return has_fine_drive(point)
    except QdflowError:
        return False


def _stored_orbitals(root: Path, point: Point, result: Mapping[str, Any]) -> WellOrbitals:
    return (RadialOrbitals if point.dot.is_circular else PlaneOrbitals).from_arrays(partial(read_packed, root, result))

"""Which results in a well or under a drive an earlier version got wrong. Damage to the store is reported elsewhere."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from qdflow.base.errors import QdflowError
from qdflow.model.drive.matrices import has_fine_drive
from qdflow.model.point import Point, is_one_fcidump
from qdflow.model.well import potential_of, well_alone
from qdflow.store.arrays import read_packed
from qdflow.store.inputs import read_table
from qdflow.wells.fine.hindsight import has_missed_structure
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals, WellOrbitals

_VERDICTS: dict[Any, bool] = {}  # a sweep has many points in each well


def has_walked_in_a_well(root: Path, parameters: Mapping[str, Any], result: Mapping[str, Any]) -> bool:
    return "rounds" in result["arrays"] and "well" in parameters


def has_rung_at_steps(root: Path, parameters: Mapping[str, Any], result: Mapping[str, Any]) -> bool:
    digest = parameters.get("well_digest")
    if not digest or is_one_fcidump(parameters.get("integrals"), digest):
        return False
    try:
        return not _is_smooth(root, digest)
    except QdflowError:
        return False


@lru_cache(maxsize=4096)
def _is_smooth(root: Path, digest: str) -> bool:
    return read_table(root, digest).is_smooth


def has_misread_well(root: Path, parameters: Mapping[str, Any], result: Mapping[str, Any]) -> bool:
    """Whether the orbitals that its result holds fail a survey of its formula or its table."""
    if "well" not in parameters or "well_core" not in result["arrays"]:
        return False
    point = Point.of(**parameters)
    dot = point.dot
    if point.is_from_fcidump or not (dot.is_formula or dot.well_digest):
        return False
    if (key := (root, well_alone(dot), point.basis.size)) not in _VERDICTS:
        try:
            table = read_table(root, dot.well_digest) if dot.well_digest else None
            _VERDICTS[key] = has_missed_structure(potential_of(dot, table), _stored_orbitals(root, point, result))
        except QdflowError:
            return False
    return _VERDICTS[key]


def has_misread_drive(root: Path, parameters: Mapping[str, Any], result: Mapping[str, Any]) -> bool:
    """Whether its drive has more than samples see."""
    if "drive" not in parameters:
        return False
    point = Point.of(**parameters)
    try:
        orbitals = _stored_orbitals(root, point, result) if point.has_own_orbitals else None
        return has_fine_drive(replace(point, attached_orbitals=orbitals))
    except QdflowError:
        return False


def _stored_orbitals(root: Path, point: Point, result: Mapping[str, Any]) -> WellOrbitals:
    return (RadialOrbitals if point.dot.is_circular else PlaneOrbitals).from_arrays(partial(read_packed, root, result))

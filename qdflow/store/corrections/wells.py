"""Which results in a well or under a drive an earlier version got wrong."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from qdflow.model.drive.matrices import has_fine_drive
from qdflow.model.parameters import Dot
from qdflow.model.well import potential_of, well_alone
from qdflow.store.corrections.old_result import OldResult
from qdflow.store.inputs import read_table
from qdflow.wells.fine.hindsight import has_missed_structure
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals, WellOrbitals

_WELLS_REMEMBERED = 4096  # a sweep has many points in each well
_table = lru_cache(maxsize=1)(read_table)  # it may be large, and two corrections ask for it in turn


@dataclass(frozen=True)
class _Orbitals:
    """The same for all results in one well and basis. Any one of those results has them."""

    root: Path
    well: Dot
    count: int
    holder: OldResult = field(compare=False)


def has_walked_in_a_well(old: OldResult) -> bool:
    return old.has("rounds") and "well" in old.parameters


def has_rung_at_steps(old: OldResult) -> bool:
    digest = old.parameters.get("well_digest")
    return bool(digest) and not old.point.is_from_fcidump and not _is_smooth(old.root, digest)


@lru_cache(_WELLS_REMEMBERED)
def _is_smooth(root: Path, digest: str) -> bool:
    return _table(root, digest).is_smooth


def has_misread_well(old: OldResult) -> bool:
    """Whether the orbitals that its result holds fail a survey of its formula or its table."""
    if "well" not in old.parameters or not old.has("well_core"):
        return False
    point = old.point
    if point.is_from_fcidump or not (point.dot.is_formula or point.dot.well_digest):
        return False
    return _fail_survey(_Orbitals(old.root, well_alone(point.dot), point.basis.size, old))


@lru_cache(_WELLS_REMEMBERED)
def _fail_survey(orbitals: _Orbitals) -> bool:
    dot = orbitals.holder.point.dot
    table = _table(orbitals.root, dot.well_digest) if dot.well_digest else None
    return has_missed_structure(potential_of(dot, table), _stored_orbitals(orbitals.holder))


def has_misread_drive(old: OldResult) -> bool:
    """Whether its drive has more than samples see."""
    if "drive" not in old.parameters:
        return False
    orbitals = _stored_orbitals(old) if old.point.has_own_orbitals else None
    return has_fine_drive(replace(old.point, attached_orbitals=orbitals))


def _stored_orbitals(old: OldResult) -> WellOrbitals:
    return (RadialOrbitals if old.point.dot.is_circular else PlaneOrbitals).from_arrays(old.array)

"""Which results in a well or under a drive an earlier version got wrong."""

from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from qdflow.model.confinement.choice import kind_of
from qdflow.model.drive.matrices import has_fine_drive
from qdflow.model.one_electron import OneElectron
from qdflow.model.sources import SourcesInMemory
from qdflow.store.corrections.old_result import OldResult
from qdflow.store.inputs import read_table

_WELLS_REMEMBERED = 4096  # a sweep has many points in each well
_WITHIN_A_LEVEL, _LEAP = 0.02, 0.8  # of omega_c
_table = lru_cache(maxsize=1)(read_table)  # it may be large, and two corrections ask for it in turn


@dataclass(frozen=True)
class _Orbitals:
    """The same for all results in one well and basis. Any one of those results has them."""

    root: Path
    well: OneElectron
    count: int
    holder: OldResult = field(compare=False)


def has_walked_in_a_well(old: OldResult) -> bool:
    return old.has("rounds") and "well" in old.parameters


def has_rung_at_steps(old: OldResult) -> bool:
    digest = old.parameters.get("well_digest")
    return bool(digest) and kind_of(old.parameters).dimensions > 0 and not _is_smooth(old.root, digest)


@lru_cache(_WELLS_REMEMBERED)
def _is_smooth(root: Path, digest: str) -> bool:
    return _table(root, digest).is_smooth


def has_misread_well(old: OldResult) -> bool:
    """Whether the orbitals that its result holds fail a survey of its formula or its table."""
    if not old.has("well_core") or (kind := kind_of(old.parameters)).is_built_in or not kind.dimensions:
        return False
    return _fail_survey(_Orbitals(old.root, old.point.dot.one_electron, old.point.basis.size, old))


@lru_cache(_WELLS_REMEMBERED)
def _fail_survey(orbitals: _Orbitals) -> bool:
    well, digest = orbitals.well, orbitals.well.confinement.digest
    potential = well.potential(SourcesInMemory({digest: _table(orbitals.root, digest)} if digest else {}))
    from qdflow.wells.fine.hindsight import has_missed_structure  # slow to import, and a parabola needs none of it

    return has_missed_structure(potential, well.orbitals_from(orbitals.holder.array))


def has_skipped_orbitals(old: OldResult) -> bool:
    """Whether its levels leap to the next Landau level. The lowest one has no end, since it goes on up the walls."""
    if not (old.has("well_energies") and (omega_c := abs(old.parameters.get("omega_c", 0)))):
        return False
    steps = np.diff(np.sort(old.array("well_energies").real)) / omega_c
    return bool(len(steps) and np.median(steps) < _WITHIN_A_LEVEL and steps.max() > _LEAP)


def has_misread_drive(old: OldResult) -> bool:
    """Whether its drive has more than samples see."""
    return "drive" in old.parameters and has_fine_drive(old.point.with_stored_orbitals(old.array))

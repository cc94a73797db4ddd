"""The results that earlier versions may have got wrong, told by their points and by what they left in the store.

Each result records the `EDITION` of this table that its code had. One of an earlier edition is held against the
corrections made since: if one applies, its rows say so, and the next run computes it anew.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from qdflow.base.errors import DamagedDataError
from qdflow.model.point import is_one_fcidump
from qdflow.store.inputs import read_table
from qdflow.store.listed_faults import has_doubtful_file, rests_above_own_determinant

EDITION = 1
EDITION_KEY = "corrections"  # results of qdflow 0.1.0 and 0.1.1 lack it


class StoredResult(NamedTuple):
    root: Path
    parameters: Mapping[str, Any]  # as `Point.as_json`
    result: Mapping[str, Any]  # as in the log


class Correction(NamedTuple):
    edition: int  # the first that has it
    applies: Callable[[StoredResult], bool]
    before: str  # completes "it was computed before"


def _digest_of_table(stored: StoredResult) -> str | None:
    digest = stored.parameters.get("well_digest")
    return None if is_one_fcidump(stored.parameters.get("integrals"), digest) else digest


def _has_steps(stored: StoredResult) -> bool:
    """A table that is missing or damaged is reported by whatever needs it."""
    with suppress(DamagedDataError):
        return bool(digest := _digest_of_table(stored)) and not _is_smooth(stored.root, digest)
    return False


@lru_cache(maxsize=4096)
def _is_smooth(root: Path, digest: str) -> bool:
    return read_table(root, digest).is_smooth


def _walked_in_a_well(stored: StoredResult) -> bool:
    return stored.parameters["method"] in ("vmc", "dmc") and "well" in stored.parameters


_CORRECTIONS = (
    Correction(1, _walked_in_a_well, "Monte Carlo looked for the lowest charge state of a well"),
    Correction(1, _has_steps, "a table was kept from ringing at its steps, kinks and close nodes"),
    Correction(
        1,
        lambda stored: has_doubtful_file(stored.root, stored.parameters),
        "files of spin orbitals or without 8-fold symmetry were told apart",
    ),
    Correction(
        1,
        lambda stored: rests_above_own_determinant(*stored),
        "Hartree-Fock was held against the determinant of a FCIDUMP's own orbitals",
    ),
)


def fault_of(stored: StoredResult) -> str | None:
    """Why today's code might give another result, if so."""
    edition = stored.result.get(EDITION_KEY, 0)
    for correction in _CORRECTIONS:
        if edition < correction.edition and correction.applies(stored):
            return f"it was computed before {correction.before}, and may be wrong"
    return None

"""The results that earlier versions may have got wrong, told by their points and by what they left in the store.

Each result records the `EDITION` of this table that its code had. One of an earlier edition is held against the
corrections made since: if one applies, its rows say so, and the next run computes it anew.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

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


_CORRECTIONS: tuple[Correction, ...] = ()


def fault_of(stored: StoredResult) -> str | None:
    """Why today's code might give another result, if so."""
    edition = stored.result.get(EDITION_KEY, 0)
    for correction in _CORRECTIONS:
        if edition < correction.edition and correction.applies(stored):
            return f"it was computed before {correction.before}, and may be wrong"
    return None

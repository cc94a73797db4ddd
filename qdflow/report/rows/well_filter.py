"""Which rows have a well. As in a sweep, a file, arrays or a function count by their contents."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path

from qdflow.base.errors import InputError, QdflowWarning
from qdflow.model.confinement.choice import kind_of
from qdflow.report.rows.row import Row
from qdflow.sweep.reading.integral_files import digest_of_file
from qdflow.sweep.reading.potentials import HOW_TO_READ, Potentials, Reading, files_named, needs_table


def well_matcher(wells: list[object]) -> Callable[[Row], bool]:
    """A file that is not at hand is found by the name that the rows have, or by its digest."""
    wells = [well for well in wells if well is not None]
    formulas = {_without_blanks(well) for well in wells if isinstance(well, str) and not needs_table(well)}
    at_hand = [well for well in wells if needs_table(well) and _is_at_hand(well)]
    names = [str(well) for well in wells if needs_table(well) and well not in at_hand]
    potentials = Potentials()

    @cache
    def digests(reading: Reading) -> set[str]:
        found = set()
        for well in at_hand:
            # Another row's unit or plane need not suit this file.
            with suppress(InputError), warnings.catch_warnings(action="ignore", category=QdflowWarning):
                found |= {each.digest for each in potentials.wells(well, Path(), reading)}
        return found

    @cache
    def fcidumps() -> set[str]:
        found = set()
        for path in (path for well in at_hand if isinstance(well, str) for path in files_named(well, Path()).values()):
            with suppress(InputError):
                found.add(digest_of_file(path))
        return found

    def matches(row: Row) -> bool:
        well, digest = row["well"], row["well_digest"]
        if not digest:
            return _without_blanks(well) in formulas
        if any(name in (well, digest) or fnmatchcase(well, name) for name in names):
            return True
        if "integrals" in kind_of(row).implied:
            return digest in fcidumps()
        how = {name: row[name] for name in HOW_TO_READ}
        return digest in digests(Reading(**how, has_material=row["effective_mass"] is not None))

    return matches


def _without_blanks(formula: str) -> str:
    return "".join(formula.split()).replace("**", "^")


def _is_at_hand(well: object) -> bool:
    try:
        return not isinstance(well, str) or bool(files_named(well, Path()))
    except InputError:
        return False

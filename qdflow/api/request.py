"""From what a caller has written to a sweep."""

from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path

from qdflow.base.errors import InputError
from qdflow.report.export.formats import CONSTANT, column_names
from qdflow.report.rows.fields import OPTIONAL_FIELDS
from qdflow.report.rows.tags import collision
from qdflow.sweep.reading.parameters import canonical_name
from qdflow.sweep.reading.request import ListedPoints, Sweep, read_request
from qdflow.sweep.reading.tags import TAGS

PathName = str | PathLike[str]


def path_of(name: PathName | None) -> Path | None:
    return None if name is None else Path(name).expanduser()


def sweep_of(file: PathName | None, parameters: Mapping[str, object], points: ListedPoints | None = None) -> Sweep:
    if "hamiltonian" in parameters:
        raise InputError("a sweep cannot have a `hamiltonian`. Use qdflow.solve, or give a FCIDUMP as `integrals`.")
    sweep = read_request(path_of(file), parameters, listed=points)
    for name in dict.fromkeys(name for entry in sweep.tagged for name in entry.tags):
        if _is_taken(name) or _is_taken(name.removesuffix("_error")):  # tables would show that as the field's error
            raise collision(name)
    return sweep


def _is_taken(name: str) -> bool:
    """By a parameter in any spelling, or by a field of any kind of row, whether or not this sweep would have it."""
    from qdflow.api.planning import PLAN_FIELDS
    from qdflow.report.tables.views import VIEWS

    with suppress(InputError):
        return bool(canonical_name(name))
    of_views = (field for view in VIEWS.values() for field in view.figures)
    others = (TAGS, "result", "checkpoint", "traceback", *PLAN_FIELDS, *of_views, *column_names([]))
    return name in others or name in OPTIONAL_FIELDS or name.startswith(CONSTANT)

"""Reading parameters by name, from sweep files, flags and Python alike."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from qdflow.base.errors import InputError
from qdflow.base.kinds import ALL
from qdflow.base.text import suggestion
from qdflow.methods.vocabulary import PARAMETERS
from qdflow.model.confinement.choice import constants_needed
from qdflow.sweep.reading.values import check_count, parse_values
from qdflow.wells.kinds import Constants

Grid = dict[str, list[Any]]  # its points are the product of the lists

_OTHER_SPELLINGS = {spelling: name for name, each in PARAMETERS.items() for spelling in each.spellings}
_SPELLINGS = {name.lower(): name for name in PARAMETERS} | _OTHER_SPELLINGS


def canonical_name(key: str) -> str:
    spelling = re.sub(r"[-\s]+", "_", key.strip().lower()).rstrip("_")  # Python needs lambda_
    if spelling not in _SPELLINGS:
        known = [*PARAMETERS, *(other for other, name in _OTHER_SPELLINGS.items() if other != name.lower())]
        raise InputError(f"there is no parameter '{key}'. {suggestion(spelling, known)}")
    return _SPELLINGS[spelling]


def parse_grid(written: Mapping[str, Any], locate: Callable[[str], str] = lambda key: "", typed: bool = False) -> Grid:
    """`locate(key)` is how an error about that key begins."""
    grid: Grid = {}
    for key, value in written.items():
        subject = ""
        try:
            name = canonical_name(key)
            if name in grid:
                raise InputError(f"'{key}' sets {name} a second time; remove one of the two.")
            subject = f"{name}: "
            grid[name] = parse_values(name, PARAMETERS[name].kind, value, typed)
        except InputError as error:
            raise InputError(f"{locate(key)}{subject}{error}") from None
    return grid


def overridden(grid: Grid, overrides: Grid) -> Grid:
    """Constants are replaced name by name, and those that a new well or drive has no use for are left behind."""
    joined = grid | overrides
    if "constants" not in grid or not overrides.keys() & {"well", "drive", "constants"}:
        return joined
    new = overrides.get("constants", [{}])
    used = constants_needed(joined.get("well", []), joined.get("drive", []))
    names = (used if overrides.keys() & {"well", "drive"} else set(grid["constants"][0])) - set(new[0])
    kept = dict.fromkeys(Constants({name: old[name] for name in old if name in names}) for old in grid["constants"])
    check_count(len(kept) * len(new))
    joined["constants"] = [Constants(sorted((old | each).items())) for old in kept for each in new]
    return {name: values for name, values in joined.items() if values != [{}]}


def parse_single(written: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters of which each must be one value."""
    grid = parse_grid({key: value for key, value in written.items() if value is not None})
    for name, values in grid.items():
        if len(values) > 1 or values[0] == ALL:
            raise InputError(f"{name} takes a single value here.")
    return {name: values[0] for name, values in grid.items()}

"""Which FCI results an earlier version sought from a start vector that lacked some classes of spin."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from qdflow.base.errors import DamagedDataError
from qdflow.model.orbitals.listed import ListedOrbitals
from qdflow.model.point import is_one_fcidump
from qdflow.store.arrays import read_packed


def had_a_faint_start(root: Path, parameters: Mapping[str, Any], result: Mapping[str, Any]) -> bool:
    is_listed = is_one_fcidump(parameters.get("integrals"), parameters.get("well_digest"))
    if not is_listed or "vectors" not in result["arrays"]:
        return False
    try:
        return ListedOrbitals.from_arrays(partial(read_packed, root, result)).has_wide_gaps
    except DamagedDataError:  # that is reported as such
        return False

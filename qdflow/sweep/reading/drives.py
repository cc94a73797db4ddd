"""Which parameters go with a drive."""

from typing import Any

from qdflow.base.errors import InputError
from qdflow.base.limits import MOST_STEPS_IN_TIME
from qdflow.methods.table import METHODS
from qdflow.methods.vocabulary import DEFAULT_METHOD, uses
from qdflow.sweep.reading.parameters import Grid

_DURATIONS = ("duration", "duration_ps")
_RULED_OUT = {
    **dict.fromkeys(("omega_z", "confinement_z_mev"), "a drive is for flat dots"),
    "integrals": "a drive needs the orbitals as functions in the plane, which a file of integrals or a FCIDUMP lacks",
    "energy_cut": "a drive needs shells or basis_size, and not an energy cut",
}


def check_drives(grid: Grid) -> None:
    if "drive" not in grid:
        if needless := sorted(grid.keys() & {*_DURATIONS, "samples"}):
            raise InputError(f"{needless[0]} means something only with a `drive`, such as 0.1*x*sin(t). Give one.")
        return
    if unable := [name for name in grid.get("method", [DEFAULT_METHOD]) if not uses(METHODS[name], "drive")]:
        raise InputError(f"{unable[0]} cannot follow a drive in time. Use {DEFAULT_METHOD}, or leave out the drive.")
    for name in filter(grid.__contains__, _RULED_OUT):
        raise InputError(f"{_RULED_OUT[name]}. Leave out {name}, or the drive.")
    if not grid.keys() & set(_DURATIONS):
        raise InputError("a drive needs the time for which it is followed: give duration, or duration_ps.")


def for_its_drive(given: dict[str, Any]) -> dict[str, Any]:
    """Each step in time counts as an iteration, so an evolution has a larger budget than a search."""
    return {"max_iterations": MOST_STEPS_IN_TIME} | given if "drive" in given else given

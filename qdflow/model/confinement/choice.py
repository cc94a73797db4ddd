"""Which kind of confinement a point's parameters describe, and which parameters mean something in which kind."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qdflow.base.errors import InputError
from qdflow.base.text import suggestion
from qdflow.model.confinement.built_in import DoubleWell, Parabola, Spheroid
from qdflow.model.confinement.confinement import Confinement
from qdflow.model.confinement.custom import FormulaWell, ListedWell, TableWell
from qdflow.model.part import Given
from qdflow.wells.drive import constants_in
from qdflow.wells.formula import parse_formula
from qdflow.wells.kinds import DOUBLE, PARABOLIC, Constants, TabulatedWell, is_formula

CONFINEMENTS: tuple[type[Confinement], ...] = (Parabola, DoubleWell, FormulaWell, TableWell)
CONFINEMENT_NAMES = frozenset[str]().union(*(kind.names() for kind in CONFINEMENTS))
_OF_A_DRIVE = {"well_unit", "constants"}  # it is a formula too, and has a use for these in any well
_BY_NAME: dict[str, type[Confinement]] = {PARABOLIC: Parabola, DOUBLE: DoubleWell}


def kind_of(given: Given) -> type[Confinement]:
    """From the parameters of a point or a row. A FCIDUMP is one file that is both the well and the integrals."""
    if digest := given.get("well_digest"):
        return ListedWell if digest == given.get("integrals") else TableWell
    kind = _kind_named(given.get("well") or PARABOLIC)
    return Spheroid if kind is Parabola and given.get("omega_z") else kind


def _kind_named(well: str | TabulatedWell) -> type[Confinement]:
    return TableWell if isinstance(well, TabulatedWell) else _BY_NAME.get(well, FormulaWell)


def check_wells(grid: Mapping[str, Sequence[Any]]) -> None:
    """In a list of wells each ignores what it has no use for, as methods do. But one of them must have a use for it."""
    if "well_digest" in grid:
        raise InputError("qdflow sets well_digest itself. Give the file as `well`.")
    wells = grid.get("well", [PARABOLIC])
    used = parameters_taken_by(wells) | (_OF_A_DRIVE if "drive" in grid else set())
    for name in sorted(grid.keys() & CONFINEMENT_NAMES - used):
        users = " or ".join(kind.in_words for kind in CONFINEMENTS if name in kind.names())
        raise InputError(f"{name} means something only if `well` is {users}. Leave it out, or change the well.")
    if DOUBLE in wells and not grid.keys() & {"separation", "separation_nm"}:
        raise InputError("a double well needs the distance between its minima: give separation or separation_nm.")
    needed = constants_needed(wells, grid.get("drive", []))
    given = set(grid.get("constants", [{}])[0])
    if missing := sorted(needed - given):
        raise InputError(
            f"the formula has the unknown name '{missing[0]}'. It knows x, y, r and pi, and in a drive t and duration; "
            f"give any other a value, as in `--constant {missing[0]}=1` or `constants = {{{missing[0]} = 1}}`."
        )
    if unused := sorted(given - needed):
        raise InputError(
            f"the formula has no constant '{unused[0]}'. {suggestion(unused[0], needed) if needed else 'Leave it out.'}"
        )


def constants_needed(wells: Iterable[object], drives: Iterable[str]) -> set[str]:
    """The names that the formulas among these need values for."""
    of_wells = (parse_formula(str(well)).constants for well in wells if is_formula(well))
    return set[str]().union(*of_wells, *map(constants_in, drives))


def for_its_well(given: dict[str, Any]) -> dict[str, Any]:
    """One point's parameters, without those that its well has no use for."""
    if "well" not in given and "drive" not in given:
        return given
    well = given.get("well", PARABOLIC)
    unused = CONFINEMENT_NAMES - _kind_named(well).names() - (_OF_A_DRIVE if "drive" in given else set())
    own = {name: value for name, value in given.items() if name not in unused}
    if isinstance(well, TabulatedWell):
        own["well"], own["well_digest"] = well
    if "constants" in own:
        used = constants_needed([well], [given.get("drive", "0")])
        own["constants"] = Constants({name: value for name, value in own["constants"].items() if name in used}) or None
    return own


def parameters_taken_by(wells: Sequence[str | TabulatedWell]) -> frozenset[str]:
    return frozenset[str]().union(*(_kind_named(well).names() for well in wells))


def has_formula(wells: Sequence[str | TabulatedWell]) -> bool:
    return FormulaWell in map(_kind_named, wells)

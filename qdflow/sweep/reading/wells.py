"""Which parameters mean something in which well."""

from typing import Any

from qdflow.base.errors import InputError
from qdflow.base.kinds import ALL
from qdflow.base.limits import MOST_WELL_ORBITALS
from qdflow.base.text import suggestion
from qdflow.model.interaction.effective_cut import CUT
from qdflow.model.parameters import DERIVED_FROM, Dot
from qdflow.model.point import SIZE_NAMES, Point
from qdflow.sweep.reading.parameters import Grid
from qdflow.wells.drive import constants_in
from qdflow.wells.formula import parse_formula
from qdflow.wells.kinds import DOUBLE, PARABOLIC, Constants, TabulatedWell

_FORMULA, _FILE = "formula", "file"
_USERS = {
    **dict.fromkeys(("omega", "anisotropy"), (PARABOLIC, DOUBLE)),
    **dict.fromkeys(("separation", "detuning"), (DOUBLE,)),
    "constants": (_FORMULA,),
    "well_unit": (_FORMULA, _FILE),
    **dict.fromkeys(("well_plane", "well_column"), (_FILE,)),
}
_USERS |= {source: _USERS[name] for name, source in DERIVED_FROM.items() if name in _USERS}
_OF_A_DRIVE = {"constants", "well_unit"}  # it has a use for these in any well


def _kind_of(well: Any) -> str:
    return _FILE if isinstance(well, TabulatedWell) else well if well in (PARABOLIC, DOUBLE) else _FORMULA


def check_wells(grid: Grid) -> None:
    """In a list of wells each ignores what it has no use for, as methods do. But one of them must have a use for it."""
    wells = grid.get("well", [PARABOLIC])
    kinds = {_kind_of(well) for well in wells}
    for name in grid.keys() & _USERS.keys() - (_OF_A_DRIVE if "drive" in grid else set()):
        if not kinds & set(_USERS[name]):
            users = " or ".join(f"a {kind}" if kind in (_FORMULA, _FILE) else kind for kind in _USERS[name])
            raise InputError(f"{name} means something only if `well` is {users}. Leave it out, or change the well.")
    if "well_digest" in grid:
        raise InputError("qdflow sets well_digest itself. Give the file as `well`.")
    if DOUBLE in kinds and not grid.keys() & {"separation", "separation_nm"}:
        raise InputError("a double well needs the distance between its minima: give separation or separation_nm.")
    if len(sizes := [name for name in SIZE_NAMES if name in grid]) > 1:
        raise InputError(f"{sizes[1]} takes the place of {sizes[0]}; give only one of the two.")
    formulas = [parse_formula(well) for well in wells if _kind_of(well) == _FORMULA]
    needed, given = {name for each in formulas for name in each.constants}, set(grid.get("constants", [{}])[0])
    needed = needed.union(*map(constants_in, grid.get("drive", [])))
    if missing := sorted(needed - given):
        raise InputError(
            f"the formula has the unknown name '{missing[0]}'. It knows x, y, r and pi, and in a drive t and duration; "
            f"give any other a value, as in `--constant {missing[0]}=1` or `constants = {{{missing[0]} = 1}}`."
        )
    if unused := sorted(given - needed):
        raise InputError(
            f"the formula has no constant '{unused[0]}'. {suggestion(unused[0], needed) if needed else 'Leave it out.'}"
        )
    is_round = (PARABOLIC in kinds and 1 in grid.get("anisotropy", [1])) or any(each.is_circular for each in formulas)
    if not is_round and grid.get("M", [ALL]) != [ALL]:
        raise InputError(
            "only a circular dot has an angular momentum M, and this well is not circular (a formula is if it has r "
            "alone). Leave out M; `states` counts the lowest states of any symmetry."
        )


def for_its_well(given: dict[str, Any]) -> dict[str, Any]:
    """One point's parameters, without those that its well has no use for."""
    if "well" not in given and "anisotropy" not in given and "drive" not in given:
        return given
    kind = _kind_of(well := given.get("well", PARABOLIC))
    own = {name: value for name, value in given.items() if kind in _USERS.get(name, (kind,))}
    if "drive" in given:
        own |= {name: given[name] for name in _OF_A_DRIVE & given.keys()}
    if kind == _FILE:
        own["well"], own["well_digest"] = well
    if "constants" in own:
        used = constants_in(given.get("drive", "0")).union(parse_formula(well).constants if kind == _FORMULA else ())
        own["constants"] = Constants({name: value for name, value in own["constants"].items() if name in used}) or None
    if not Dot(**{name: own[name] for name in ("well", "well_digest", "anisotropy") if name in own}).is_circular:
        own.pop("M", None)
    return own


def conflict(point: Point) -> str | None:
    """Why a point's well, interaction and basis do not go together, if so."""
    dot, basis = point.dot, point.basis
    if basis.energy_cut is not None and (reason := _conflict_with_cut(point)):
        return reason
    if dot.gate_distance and dot.gate_distance < dot.thickness / 2:
        return "the gate lies inside the layer: gate_distance counts from its middle, so give at least thickness / 2"
    if basis.integrals and dot.screening:
        return "a file of integrals replaces the interaction; leave out gate_distance, thickness and screening_length"
    if basis.interaction != "bare" and dot.screening:
        return f"the {basis.interaction} interaction is built for 1 / r, and cannot be screened; use the bare one"
    if dot.omega_z and (dot.well != PARABOLIC or not dot.is_circular):
        return "omega_z is for a circular parabola; in any other well, give the layer's `thickness` in its place"
    if dot.omega_z and dot.screening:
        return "with omega_z the interaction is 1 / r; leave out gate_distance, thickness and screening_length"
    if not point.has_own_orbitals or point.is_from_fcidump:
        return None
    if basis.integrals:
        return (
            "this file of integrals is for the shells of a flat, circular parabola; leave it out in other wells and "
            "bases, or give their whole Hamiltonian as a FCIDUMP"
        )
    if basis.interaction != "bare":
        return (
            f"the {basis.interaction} interaction needs the centre of mass to separate, as it does only in the shells "
            "of a flat, circular parabola; use the bare one"
        )
    if basis.size > MOST_WELL_ORBITALS:
        return (
            f"outside the flat, circular parabola a basis has at most {MOST_WELL_ORBITALS} orbitals; use fewer shells"
        )
    return None


def _conflict_with_cut(point: Point) -> str | None:
    if not point.dot.is_circular_parabola:
        return "energy_cut counts the quanta of a flat, circular parabola; in any other dot, give shells or basis_size"
    if point.basis.integrals:
        return "a file of integrals is for whole shells; give shells in place of energy_cut"
    if point.basis.interaction == CUT:
        return f"under energy_cut no pair can pass the cut, so {CUT} is the same as effective; use that"
    return None

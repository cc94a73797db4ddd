"""The horizontal axis of a figure that can stand against any swept parameter."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from qdflow.base.errors import InputError
from qdflow.base.kinds import Number
from qdflow.base.text import natural_order
from qdflow.model.confinement.choice import kind_of
from qdflow.model.dot import DOT_PARAMETERS
from qdflow.model.laboratory import DERIVED_FROM
from qdflow.model.material import MATERIAL_NAMES
from qdflow.model.parameters import SIZE_NAMES
from qdflow.report.figures.captions import CONSTANT, Units, constants_of, plain, spelled_out, well_name
from qdflow.report.rows.grouping import group_rows
from qdflow.report.rows.row import Row, is_auto, with_messages
from qdflow.wells.kinds import Constants

PLACE = "place"  # the field that holds a row's position on the axis

# Of two parameters with as many values, the earlier one here is the axis. Any other number of the dot comes after them.
_PREFERRED = (
    *("duration", "detuning", "well", "separation", "omega_c", "omega", "omega_z", "anisotropy", "strength", "zeeman"),
    *("gate_distance", "thickness", "screening_length", "well_plane"),
)
_OF_THE_DOT = [name for name, each in DOT_PARAMETERS.items() if isinstance(each.kind, Number) and name != "electrons"]
_AXES = {own: None for name in (*_PREFERRED, *_OF_THE_DOT) for own in (DERIVED_FROM.get(name, name), name)}
_DIGITS = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
# A hyphen after a letter is no minus sign, unless only some of the names have it.
_NUMBERS = (re.compile(rf"((?:(?<![^\W_])[-+])?{_DIGITS})"), re.compile(rf"([-+]?{_DIGITS})"))
_OF_SOME_M = "where the dot is circular, the lowest curve has the lowest level of the M that were computed there"
_TOLD_APART_BY = {"well": "well_digest"}  # a file counts by its contents
_MOST_NAMED = 12  # ticks
_FEW_DECADES = 300  # as a ratio


class NoSweepError(InputError):
    """The rows do not vary the parameter that was wanted along the axis."""


@dataclass(frozen=True)
class Swept:
    """`rows` have their `PLACE`, and those of one curve differ only in the fields `along`."""

    name: str
    along: tuple[str, ...]
    rows: list[Row]
    label: str = ""  # of the axis, if it is not the parameter's own
    ticks: Sequence[str] = ()  # of the places 0, 1, ..., if those stand for names

    def curves(self, rows: list[Row], ignoring: Sequence[str] = (), also: Sequence[str] = ()) -> list[list[Row]]:
        """Some of its rows as curves of at least two points, each from left to right."""
        groups = group_rows(rows, (*self.along, *ignoring), also)
        return [sorted(curve, key=lambda row: row[PLACE]) for curve in groups if len(curve) > 1]

    def axis(self, axes: Axes, rows: Sequence[Row]) -> list[float]:
        """Label the axis for these rows, and return their places."""
        places = [row[PLACE] for row in rows]
        axes.set_xlabel(self.label or Units.of(rows[0]).label(self.name))
        if self.ticks:
            step = -(-len(self.ticks) // _MOST_NAMED)
            axes.set_xticks(range(0, len(self.ticks), step), self.ticks[::step], rotation=30, ha="right")
        elif self.name in SIZE_NAMES:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        elif 0 < 20 * min(places) < max(places) > 3 * median(places):
            make_logarithmic(axes, places)
        return places


def make_logarithmic(axes: Axes, places: Sequence[float]) -> None:
    """The horizontal axis. Over few decades, matplotlib's own labels would run into each other."""
    axes.set_xscale("log")
    if max(places) < _FEW_DECADES * min(places):
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")


def swept_in(rows: list[Row], wanted: str | None = None) -> Swept | None:
    """The `wanted` parameter, or else the one that makes the longest curve. The basis is the last resort."""
    spelled = [spelled_out(row) for row in rows]
    constants = sorted({name for row in rows for name in constants_of(row)})
    lengths, found = {}, {}
    for name in (*constants, *_AXES, *SIZE_NAMES):
        having = [row for row, typed in zip(rows, spelled, strict=True) if typed.get(name) is not None]
        having = [row for row in having if not (name in SIZE_NAMES and is_auto(row))]
        if len({typed.get(_TOLD_APART_BY.get(name, name)) or typed.get(name) for typed in spelled}) > 1:
            found[name] = swept = _swept(name, having)
            curves = group_rows(swept.rows, swept.along)
            if (length := max((len({row[PLACE] for row in curve}) for curve in curves), default=0)) > 1:
                lengths[name] = 1 if name in SIZE_NAMES else length
    if wanted is None:
        return found[max(lengths, key=lengths.__getitem__)] if lengths else None
    spelling = wanted.replace("-", "_")
    for name in (spelling, CONSTANT + wanted, DERIVED_FROM.get(spelling, spelling)):
        if name in lengths:
            return found[name]
    if not lengths:
        return None
    choices = " or ".join(name.removeprefix(CONSTANT) for name in lengths)
    raise NoSweepError(f"these points are no sweep of '{wanted}'. Draw them against {choices}.")


def _swept(name: str, rows: list[Row]) -> Swept:
    derived = [own for own, source in DERIVED_FROM.items() if all(row.get(source) is not None for row in rows)]
    along = (PLACE, name, *derived)
    if name == "well":
        implied = [own for own in kind_of(rows[0]).implied if all(own in kind_of(row).implied for row in rows)]
        return _over_wells(rows, (*along, "well_digest", *implied))
    if name.startswith(CONSTANT):
        own = name.removeprefix(CONSTANT)
        return Swept(name, along, [_with_constant_as_place(row, own) for row in rows], own)
    along += ("material",) * (name in MATERIAL_NAMES) + ("well_digest",) * (name == "well_plane")
    placed = [row | {PLACE: row[name] * Units.of(row).factor(name)} for row in rows]
    return Swept(name, along, _through_circular_dots(placed, along))


def _through_circular_dots(rows: list[Row], along: Sequence[str]) -> list[Row]:
    """Where one value makes a dot circular, its lowest level joins the curve of the lowest levels that have no M.

    Higher levels do not, since an M that was not computed would shift their numbers.
    """
    if len({row["M"] is None for row in rows}) < 2:
        return rows
    joined = {}
    for curves in group_rows(rows, (*along, "M")):
        if any(row["M"] is None for row in curves):
            for dot in group_rows([row for row in curves if row["M"] is not None], ("M",)):
                lowest = min(dot, key=lambda row: row["energy"])
                joined[id(lowest)] = with_messages(lowest | {"M": None}, _OF_SOME_M)
    return [joined.get(id(row), row) for row in rows]


def _with_constant_as_place(row: Row, name: str) -> Row:
    others = Constants({other: value for other, value in row["constants"].items() if other != name})
    return row | {PLACE: row["constants"][name], "constants": others}


def _over_wells(rows: list[Row], along: tuple[str, ...]) -> Swept:
    """Files whose names differ in one number stand at that number, and other wells in the order of their names."""
    by_name = sorted(rows, key=lambda row: (natural_order(row["well"]), row["well_digest"] or ""))
    wells = {(row["well"], row["well_digest"]): well_name(row) for row in by_name}
    if all(digest for _, digest in wells) and (numbered := _numbers_in([name for name, _ in wells])):
        (places, pattern), ticks = numbered, []
        label = f"the number in {plain(pattern)}"
    else:
        places, label, ticks = list(range(len(wells))), "well", list(wells.values())
        if len(set(ticks)) < len(ticks):
            ticks = [f"{name} {digest or '':.8}" for (_, digest), name in wells.items()]
    place_of = dict(zip(wells, places, strict=True))
    placed = [row | {PLACE: place_of[row["well"], row["well_digest"]]} for row in rows]
    return Swept("well", along, placed, label, ticks)


def _numbers_in(names: list[str]) -> tuple[list[float], str] | None:
    """The one number in which these paths differ, and their pattern with a star for it."""
    for number in _NUMBERS:
        parts = [number.split(name) for name in names]
        if len(set(map(len, parts))) > 1:
            continue
        varying = [index for index, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1]
        if len(varying) == 1 and (index := varying[0]) % 2:
            numbers, folder = [float(own[index]) for own in parts], "".join(parts[0][:index])
            if len(set(numbers)) == len(names):
                return numbers, "".join([re.split(r"[/\\]", folder)[-1], "*", *parts[0][index + 1 :]])
    return None

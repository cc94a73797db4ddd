"""The splittings of any number of electrons: against a swept parameter, or else as a ladder for each dot."""

from collections import Counter
from math import floor, log10, sqrt

import numpy as np
from matplotlib.axes import Axes

from qdflow.model.parameters import SIZE_NAMES
from qdflow.report.derived.splittings import MHZ_PER_MEV
from qdflow.report.figures.captions import Units, name_of
from qdflow.report.figures.energies import Curve, in_largest_bases, largest_bases, note_auto
from qdflow.report.figures.panels import MOST_LINES, Sheet
from qdflow.report.figures.swept import Swept, swept_in
from qdflow.report.figures.uncertain import draw_curve, spans_decades, upper_limit
from qdflow.report.rows.grouping import EXTENT_NAMES, SECTOR_NAMES, group_rows
from qdflow.report.rows.row import Row, converged, is_auto
from qdflow.report.rows.selection import Selection
from qdflow.report.rows.typed import spin_text

_NAME = "splitting"
_OF_A_LEVEL = ("total_spin", "rank")  # a curve follows the k-th level of a spin, whatever its M
_DECADES = 30.0  # the ratio beyond which a linear axis hides the lowest levels
_FREQUENCIES = ("Hz", "kHz", "MHz", "GHz")
_ENERGIES = ("peV", "neV", "\N{MICRO SIGN}eV", "meV")
_LINES = ("-", "--", "-.", ":")
_RUNG = 0.36  # half the width of a column of the ladder


def splittings(sheet: Sheet, selection: Selection) -> None:
    rows = selection.splittings()
    levels = [level for dot in group_rows(converged(rows), SECTOR_NAMES) for level in _levels(dot)]
    swept = swept_in(levels, sheet.against)
    if swept and (sheet.against or swept.name not in SIZE_NAMES or not any(map(is_auto, levels))):
        _against(sheet, swept)
        note_auto(sheet, swept, levels)
    elif not sheet.against:
        _ladders(sheet, largest_bases(levels, also=_OF_A_LEVEL))
    if missing := len(rows) - len(converged(rows)):
        sheet.note(f"{missing} dots have no splitting; `qdflow results --splittings` tells why.")
    if any(row["zeeman"] for row in rows):
        sheet.note("The Zeeman term is left out.")


def _levels(dot: list[Row]) -> list[Row]:
    """With the lowest, each with its `rank` among those of its spin, and with its M under `level_M`."""
    lowest = {"state": 0, "M": dot[0]["lowest_M"], "total_spin": dot[0]["lowest_spin"], _NAME: 0.0, "uncertainty": None}
    levels, below = [], Counter[float]()
    for row in (dot[0] | lowest, *dot):
        levels.append(row | {"M": None, "level_M": row["M"], "rank": below[row["total_spin"]]})
        below[row["total_spin"]] += 1
    return levels


def _against(sheet: Sheet, swept: Swept) -> None:
    """A curve that is the lowest level throughout is left out."""
    ignoring = (*SECTOR_NAMES, *EXTENT_NAMES)
    curves = swept.curves(in_largest_bases(swept, _OF_A_LEVEL), ignoring, _OF_A_LEVEL)
    rows = [row for curve in curves if any(row["state"] for row in curve) for row in curve]
    for axes, group in sheet.panels(group_rows(rows, (*swept.along, *ignoring)), (*swept.along, "state")):
        own = sorted(swept.curves(group, ignoring, _OF_A_LEVEL), key=lambda curve: min(row[_NAME] for row in curve))
        if len(own) > MOST_LINES:
            sheet.note(f"Of {len(own)} curves, the {MOST_LINES} that come lowest are drawn; filter to see others.")
        own = sorted(own[:MOST_LINES], key=lambda curve: [curve[0][name] for name in _OF_A_LEVEL])
        unit = _set_scale(axes, [row for curve in own for row in curve])
        for curve in own:
            spin, rank = (curve[0][name] for name in _OF_A_LEVEL)
            label = name_of(curve[0], ["total_spin"]) + f", no. {rank + 1}" * bool(rank)
            style = {"label": label, "color": f"C{int(spin)}", "linestyle": _LINES[rank % len(_LINES)]}
            draw_curve(sheet, axes, swept.axis(axes, curve), curve, _NAME, unit, **style)
        sheet.legend(axes)


def _ladders(sheet: Sheet, levels: list[Row]) -> None:
    """A column for each total spin. Its levels stand side by side, so that close ones and their bars stay apart."""
    for axes, group in sheet.panels(group_rows(levels, (*SECTOR_NAMES, *EXTENT_NAMES)), ("state",)):
        unit, spins = _set_scale(axes, group), sorted({row["total_spin"] for row in group})
        for place, spin in enumerate(spins):
            column = sorted((row for row in group if row["total_spin"] == spin), key=lambda row: row["rank"])
            _draw_column(sheet, axes, place, column, unit)
        axes.set_xticks(range(len(spins)), list(map(spin_text, spins)))
        axes.set(xlabel="total spin S", xlim=(-0.6, len(spins) - 0.4))
        axes.grid(axis="x", visible=False)
        sheet.extend_title(axes, f"above the lowest, with S = {spin_text(group[0]['lowest_spin'])}")


def _draw_column(sheet: Sheet, axes: Axes, place: int, column: Curve, unit: float) -> None:
    colour, is_log = f"C{int(column[0]['total_spin'])}", axes.get_yscale() == "log"
    if not (column := [row for row in column if row["state"] or not is_log]):
        return
    x = (place + np.linspace(-_RUNG, _RUNG, len(column) + 2)[1:-1]).tolist()
    draw_curve(sheet, axes, x, column, _NAME, unit, color=colour, linestyle="none", marker="o")
    heights = axes.lines[-1].get_ydata()
    axes.hlines(heights, place - _RUNG, place + _RUNG, color=colour, linewidth=1)
    for row, *at in zip(column, x, np.asarray(heights).tolist(), strict=True):
        if row["level_M"] is not None and len(column) <= MOST_LINES:
            axes.annotate(f"M = {row['level_M']}", (at[0], at[1]), (3, 3), textcoords="offset points", fontsize=7)


def _set_scale(axes: Axes, levels: list[Row]) -> float:
    """Label the vertical axis, and return the factor from Hartree to it. A material gives it a frequency's unit."""
    units, excited = Units.of(levels[0]), [row for row in levels if row["state"]]
    is_log = spans_decades(excited, _NAME, _DECADES)
    axes.set_yscale("log" if is_log else "linear")
    if not levels[0]["effective_mass"]:
        axes.set_ylabel(f"splitting ({units.energy_name})")
        return units.energy
    heights = [upper_limit(row, _NAME) for row in excited]
    typical_mev = units.energy * (sqrt(min(heights) * max(heights)) if is_log else max(heights))
    hertz, frequency = _prefixed(1e6 * MHZ_PER_MEV * typical_mev, _FREQUENCIES)
    pico_ev, energy = _prefixed(1e9 * typical_mev, _ENERGIES)
    per_mev = 1e6 * MHZ_PER_MEV / hertz
    ratio = 1e9 / pico_ev / per_mev
    axes.set_ylabel(f"splitting / $h$ ({frequency})")
    right = axes.secondary_yaxis("right", functions=(lambda f: np.multiply(f, ratio), lambda e: np.divide(e, ratio)))
    right.set_ylabel(f"splitting ({energy})")
    return units.energy * per_mev


def _prefixed(value: float, names: tuple[str, ...]) -> tuple[float, str]:
    """The unit that suits a value, as a multiple of the first of these. Each is a thousand times the one before."""
    step = min(floor(log10(max(value, 1)) / 3), len(names) - 1)
    return 1e3**step, names[step]

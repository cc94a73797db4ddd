"""Figures of driven points. Each function draws nothing if the sweep has none."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from qdflow.analysis.response import spectrum_of
from qdflow.base.arrays import Floats
from qdflow.report.figures.captions import Units, by_units, differing, name_of
from qdflow.report.figures.energies import next_marker
from qdflow.report.figures.panels import MOST_LINES, Sheet
from qdflow.report.figures.swept import swept_in
from qdflow.report.rows.row import Row, converged, result_of
from qdflow.report.rows.selection import Selection

_SYMBOLS = {"mean_x": r"\langle x \rangle", "mean_y": r"\langle y \rangle", "mean_r2": r"\langle r^2 \rangle"}
_POWERS = {"mean_x": 1, "mean_y": 1, "mean_r2": 2}  # of length
_STILL = 1e-5  # a motion counts from this share of the largest, with lengths in units of the dot's size
_FAINT = 0.01  # of the highest peak; the axis ends a little beyond the last frequency that is stronger
_FEWEST_SAMPLES = 8


def dipole(sheet: Sheet, selection: Selection) -> None:
    """Whichever of <x>, <y> and <r^2> move, against time."""
    for axes, row, name, label in _motions(sheet, _driven(selection)):
        units, evolution, power = Units.of(row), result_of(row).evolution(), _POWERS[name]
        axes.plot(_time_axis(axes, row), evolution[name] * units.length**power, label=label)
        axes.set_ylabel(f"${_SYMBOLS[name]}$ ({units.length_to(power)})")


def response(sheet: Sheet, selection: Selection) -> None:
    """The spectrum of the same motions. Its peaks lie at the energies of the excitations."""
    ends: dict[Axes, float] = {}
    sampled = [row for row in _driven(selection) if row["samples"] >= _FEWEST_SAMPLES]
    for axes, row, name, label in _motions(sheet, sampled):
        units, evolution, power = Units.of(row), result_of(row).evolution(), _POWERS[name]
        frequencies, amplitudes = spectrum_of(evolution["time"], evolution[name])
        axes.plot(frequencies * units.energy, amplitudes * units.length**power, label=label)
        last = frequencies[amplitudes >= _FAINT * amplitudes.max()][-1]
        ends[axes] = max(ends.get(axes, 0.0), min(1.2 * last, frequencies[-1]) * units.energy)
        axes.set(xlim=(0, ends[axes]), ylabel=f"amplitude of ${_SYMBOLS[name]}$ ({units.length_to(power)})")
        axes.set_xlabel(rf"$\hbar\omega$ ({units.energy_name})")


def populations(sheet: Sheet, selection: Selection) -> None:
    """A panel for each point, with a curve for each of its states that the drive reaches."""
    points = [[row] for row in _driven(selection)]
    for axes, group in sheet.panels(points, but=("state",)):
        evolution = result_of(group[0]).evolution()
        time, shares = _time_axis(axes, group[0]), evolution["populations"]
        fullest = np.argsort(-shares.max(axis=0), kind="stable")[: MOST_LINES - 1]
        for state in sorted(state for state in fullest if shares[:, state].max() > _STILL):
            axes.plot(time, shares[:, state], label=f"state {state}")
        axes.plot(time, 1 - shares[:, fullest].sum(axis=1), "--", color="0.5", label="all others")
        axes.set(ylabel="population", ylim=(-0.03, 1.03))
        sheet.legend(axes)
        sheet.warn_of(group)


def survival(sheet: Sheet, selection: Selection) -> None:
    """At the end of the drive, against any swept parameter."""
    if not (swept := swept_in(_driven(selection), sheet.against)):
        return
    curves = swept.curves(swept.rows)
    for axes, _ in sheet.panels([[row for curve in curves for row in curve]], but=swept.along):
        shown = sheet.chosen(curves, MOST_LINES, "curves")
        for curve in shown:
            label = name_of(curve[0], differing([each[0] for each in shown], but=swept.along))
            x, shares = swept.axis(axes, curve), [row["survival"] for row in curve]
            axes.plot(x, shares, label=label, **next_marker(axes, len(x)))
            sheet.warn_of(curve)
        axes.set(ylabel="survival at the end", ylim=(-0.03, 1.03))
        sheet.legend(axes)


def _driven(selection: Selection) -> list[Row]:
    """The row of each point's lowest state, which is the one that is driven."""
    return [row for row in converged(selection.rows) if "survival" in row]


def _motions(sheet: Sheet, rows: list[Row]) -> Iterator[tuple[Axes, Row, str, str]]:
    """The axes, row, array and label of each curve. Points in the same units share a stack of axes."""
    shown = (sheet.chosen(own, MOST_LINES, "curves") for own in by_units([[row] for row in rows]))
    groups = [[row for (row,) in own] for own in shown]
    names = _moving([row for group in groups for row in group])
    for stack, group in sheet.stacks(groups, ("state",), len(names), height=1.0 if len(names) == 1 else 0.8):
        for row in group:
            label = name_of(row, differing(group, but=("state",)))
            yield from ((axes, row, name, label) for axes, name in zip(stack, names, strict=True))
        for upper in stack[:-1]:
            upper.set_xlabel("")
        sheet.legend(stack[-1])
        sheet.warn_of(group)


def _moving(rows: list[Row]) -> list[str]:
    swings = dict.fromkeys(_SYMBOLS, 0.0)
    for evolution in (result_of(row).evolution() for row in rows):
        for name in swings:
            size = evolution["mean_r2"][0] ** (_POWERS[name] / 2)
            swings[name] = max(swings[name], np.ptp(evolution[name]) / size)
    return [name for name, swing in swings.items() if swing >= _STILL * max(swings.values())]


def _time_axis(axes: Axes, row: Row) -> Floats:
    units = Units.of(row)
    axes.set_xlabel(f"time ({units.time_name})")
    return np.linspace(0, units.time * row["duration"], row["samples"])

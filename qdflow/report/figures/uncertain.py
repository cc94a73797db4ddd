"""Small differences of energies with their uncertainties, on a linear or a logarithmic axis.

`name` is the field of the rows that holds the difference, and `unit` the factor from it to the axis.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from qdflow.report.figures.energies import MOST_MARKED, next_marker
from qdflow.report.figures.panels import Sheet
from qdflow.report.rows.row import Row

_DECADES = 100.0  # the ratio from which an axis is logarithmic


def is_resolved(row: Row, name: str) -> bool:
    """One that is lost in rounding has only an uncertainty."""
    return bool(abs(row[name] or 0) > (row["uncertainty"] or 0))


def upper_limit(row: Row, name: str) -> float:
    return float(abs(row[name] or 0) + (row["uncertainty"] or 0))


def spans_decades(rows: Sequence[Row], name: str, ratio: float = _DECADES) -> bool:
    """A sign that is certain must not be lost on a logarithmic axis."""
    heights = [row[name] if is_resolved(row, name) else upper_limit(row, name) for row in rows]
    return bool(0 < ratio * min(heights) < max(heights))


def draw_curve(
    sheet: Sheet, axes: Axes, x: Sequence[float], rows: Sequence[Row], name: str, unit: float, **style: Any
) -> None:
    """With the uncertainty as bars, or as a band along a line of many points."""
    values, errors = (unit * np.array([row[own] for row in rows], dtype=float) for own in (name, "uncertainty"))
    limits = unit * np.array([upper_limit(row, name) for row in rows])
    is_hidden = np.array([axes.get_yscale() == "log" and not is_resolved(row, name) for row in rows]) | np.isnan(values)
    values[is_hidden] = np.nan
    is_marked = len(x) < 2 * MOST_MARKED or style.get("linestyle") == "none"
    (line,) = axes.plot(x, values, **{"markersize": 4, **next_marker(axes, len(x), 2 * MOST_MARKED), **style})
    if is_marked:
        axes.vlines(x, values - errors, values + errors, color=line.get_color(), linewidth=1)
    else:
        axes.fill_between(x, values - errors, values + errors, color=line.get_color(), alpha=0.25, linewidth=0)
    if not np.isnan(errors).all():
        sheet.note(f"{'Bars' if is_marked else 'Bands'} show the uncertainty.")
    if (is_limit := is_hidden & (limits > 0)).any():
        axes.scatter(np.array(x)[is_limit], limits[is_limit], marker="v", color=line.get_color())
        sheet.note(f"Filled triangles are upper limits, where the {name} is smaller than its uncertainty.")
    sheet.warn_of(rows)

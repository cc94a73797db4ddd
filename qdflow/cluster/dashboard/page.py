"""The qdflow page of the Dask dashboard: the sweep's progress, its jobs, and live curves of the running points."""

from collections import Counter
from html import escape
from itertools import pairwise

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, Div, HoverTool
from bokeh.palettes import Category10_10
from bokeh.plotting import figure

from qdflow.base.arrays import Floats
from qdflow.base.resources import format_bytes, format_seconds
from qdflow.base.text import with_error
from qdflow.base.time_spent import ACTIVITIES, COLOURS, WAITING, TimeSpent
from qdflow.cluster.dashboard.board import Board, Curve

_STATUSES = ("converged", "unconverged", "failed", "running", "pending")
_DONE_COLOUR, _LEFT_COLOUR, _ALERT_COLOUR = "#2a9d5c", "#d5d8dc", "#b3541e"
_PLOT_HEIGHT = 300  # the least; on a crowded page, what follows the plots is scrolled to
_MOST_BARS = 8  # of one point
_SMALLEST = 1e-16  # a logarithmic axis cannot show zero


def build_page(board: Board, document: Document) -> None:
    # Bokeh would typeset anything between dollar signs, also in a store's name.
    heading, legend, times = (Div(sizing_mode="stretch_width", disable_math=True) for _ in range(3))
    source = ColumnDataSource(_columns([]), name="curves")
    energies = _plot("Change of the energy in one iteration (effective Hartree)", "later_iteration", "change", source)
    residuals = _plot("Residual, and dashed its tolerance (units of Omega)", "iteration", "residual", source)
    residuals.multi_line("span", "tolerance", line_color="colour", line_dash="dashed", source=source)

    def update() -> None:
        counts, curves = board.snapshot()
        times.text, curves = time_bars(curves), curves[: len(Category10_10)]
        heading.text, legend.text, source.data = _progress(board, counts), _legend(curves), _columns(curves)

    update()
    document.add_periodic_callback(update, 1000)
    plots = row(energies, residuals, sizing_mode="stretch_both", min_height=_PLOT_HEIGHT)
    document.add_root(column(heading, plots, legend, times, sizing_mode="stretch_both"))
    document.title = "Dask: qdflow"


def _plot(title: str, x: str, y: str, source: ColumnDataSource) -> figure:
    plot = figure(title=title, x_axis_label="iteration", y_axis_type="log", sizing_mode="stretch_both")
    plot.min_height = _PLOT_HEIGHT
    plot.multi_line(x, y, line_color="colour", line_width=2, source=source)
    plot.add_tools(HoverTool(tooltips="@caption"))
    return plot


def _columns(curves: list[Curve]) -> dict[str, list[object]]:
    """The energies themselves would be flat lines, as far apart as their points are, so their changes are drawn."""
    changes = [_changes(curve) for curve in curves]
    last = max((curve.steps[-1][0] for curve in curves if curve.steps), default=1)
    return {
        "caption": [curve.caption for curve in curves],
        "colour": list(Category10_10[: len(curves)]),
        "iteration": [[iteration for iteration, _, _ in curve.steps] for curve in curves],
        "residual": [[max(residual, _SMALLEST) for _, _, residual in curve.steps] for curve in curves],
        "later_iteration": [list(each) for each in changes],
        "change": [list(each.values()) for each in changes],
        "span": [[0, last] for _ in curves],
        "tolerance": [[curve.tolerance] * 2 for curve in curves],
    }


def _changes(curve: Curve) -> dict[int, float]:
    """By iteration. Quick iterations are reported only now and then, and the change is then their mean."""
    return {
        iteration: max(abs(energy - earlier_energy) / (iteration - earlier), _SMALLEST)
        for (earlier, earlier_energy, _), (iteration, energy, _) in pairwise(curve.steps)
        if iteration > earlier
    }


def _progress(board: Board, counts: dict[str, int]) -> str:
    outlook, points = board.outlook, ", ".join(f"{counts[each]:,} {each}" for each in _STATUSES if counts.get(each))
    lines = [f"{board.total:,} points to compute: {points}"]
    jobs = Counter(job.state.lower() + (f" ({job.reason})" if job.waiting else "") for job in board.jobs)
    if jobs:
        lines.append(escape("Worker jobs: " + ", ".join(f"{count} {state}" for state, count in jobs.items())))
    if outlook.waiting_for:
        lines.append(f'<span style="color:{_ALERT_COLOUR}">Waiting: {escape(outlook.waiting_for)}</span>')
    return (
        f'<h2 style="margin:8px 0">{escape(board.title)}</h2><h3 style="margin:4px 0">{outlook}</h3>'
        f'<div style="height:16px;width:96vw;background:{_LEFT_COLOUR}">'
        f'<div style="height:16px;width:{outlook.share_done:.1%};background:{_DONE_COLOUR}"></div></div>'
        f"<p>{'<br>'.join(lines)}</p>"
    )


def _legend(curves: list[Curve]) -> str:
    headings = ("", "point", "status", "tolerance", "iteration", "energy so far", "residual")
    lines = ["<tr>" + "".join(f"<th>{heading}</th>" for heading in headings) + "</tr>"]
    for curve, colour in zip(curves, Category10_10, strict=False):
        figures = ""
        if curve.steps:
            iteration, energy, residual = curve.steps[-1]
            so_far = with_error(energy, curve.error) if curve.error else f"{energy:.8f}"
            figures = f"<td>{iteration}</td><td>{so_far}</td><td>{residual:.1e}</td>"
        lines.append(
            f'<tr><td style="color:{colour}">&#9632;</td><td>{escape(curve.caption)}</td>'
            f"<td>{curve.status}</td><td>{curve.tolerance:g}</td>{figures}</tr>"
        )
    return f'<table style="text-align:left;border-spacing:16px 2px">{"".join(lines)}</table>'


def time_bars(curves: list[Curve]) -> str:
    """Where the time of chunked points has gone, as stacked bars. Empty if no point is chunked."""
    if not (points := [_bars_of_point(curve, curve.spent) for curve in curves if curve.spent]):
        return ""
    key = "".join(
        f'<span style="color:{colour};margin-left:16px">&#9632;</span> {activity}'
        for activity, colour in zip(ACTIVITIES, COLOURS, strict=True)
    )
    return (
        f'<p style="margin:8px 0"><b>Where the time of chunked points went</b>{key}</p>'
        f'<div style="display:flex;flex-wrap:wrap;gap:8px 32px;width:96vw">{"".join(points)}</div>'
    )


def _bars_of_point(curve: Curve, spent: TimeSpent) -> str:
    """Of too many workers, those are shown that wait least, since the others wait for them."""
    count, mean = len(spent.seconds), spent.seconds.mean(axis=0)
    addresses = [f" at {address.rpartition('/')[2]}" for address in curve.workers] or [""] * count
    bars = [(f"worker {index}{addresses[index]}", seconds) for index, seconds in enumerate(spent.seconds)]
    caption = f"{curve.caption}: {format_seconds(mean.sum())}, {format_bytes(spent.bytes_moved)} over the network"
    if count > _MOST_BARS:
        bars = [(f"mean of {count} workers", mean), *sorted(bars, key=lambda bar: bar[1][WAITING])[: _MOST_BARS - 1]]
        caption += "; the workers that wait least"
    longest = spent.seconds.sum(axis=1).max() or 1.0
    lines = "".join(f"<span>{escape(name)}</span>{_bar(seconds, longest)}" for name, seconds in bars)
    grid = "display:grid;grid-template-columns:max-content 1fr;gap:2px 8px;font-size:11px"
    return f'<div style="width:580px">{escape(caption)}<div style="{grid}">{lines}</div></div>'


def _bar(seconds: Floats, longest: float) -> str:
    parts = "".join(
        f'<div title="{activity}: {format_seconds(part)}" style="width:{part / longest:.2%};background:{colour}"></div>'
        for activity, part, colour in zip(ACTIVITIES, seconds, COLOURS, strict=True)
    )
    return f'<div style="display:flex">{parts}</div>'

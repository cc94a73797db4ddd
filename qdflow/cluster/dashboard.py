"""The qdflow page of the Dask dashboard: the sweep's progress, and live curves of the running points."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from html import escape
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, Div, HoverTool
from bokeh.palettes import Category10_10
from bokeh.plotting import figure
from distributed.dashboard import scheduler as dask_pages
from distributed.dashboard.components.scheduler import env

from qdflow.cluster.board import Board, Curve

_STATUS_COLOURS = {
    "converged": "#2a9d5c",
    "unconverged": "#e9a23b",
    "failed": "#d1495b",
    "running": "#3b82c4",
    "pending": "#d5d8dc",
}
_SMALLEST_RESIDUAL = 1e-16  # a logarithmic axis cannot show zero


@contextmanager
def qdflow_page() -> Iterator[Board]:
    """Schedulers that start in this context serve the page, at /qdflow."""
    board = Board()
    dask_pages.applications["/qdflow"] = partial(_build_page, board)
    plain_variables = dask_pages.template_variables

    def with_a_link(scheduler: Any) -> dict[str, Any]:
        variables = plain_variables(scheduler)
        return {**variables, "pages": ["qdflow", *(page for page in variables["pages"] if page != "qdflow")]}

    dask_pages.template_variables = with_a_link
    try:
        yield board
    finally:
        dask_pages.template_variables = plain_variables
        dask_pages.applications.pop("/qdflow", None)


def _build_page(board: Board, _scheduler: Any, extra: dict[str, Any], document: Any) -> None:
    # Bokeh would typeset anything between dollar signs, also in a store's name.
    heading, legend = (Div(sizing_mode="stretch_width", disable_math=True) for _ in range(2))
    source = ColumnDataSource(
        {name: [] for name in ("label", "colour", "iteration", "energy", "residual")}, name="curves"
    )
    plots = []
    for name, title, scale in (
        ("energy", "Energy so far (effective Hartree)", "linear"),
        ("residual", "Residual (units of Omega)", "log"),
    ):
        plot = figure(
            title=title, x_axis_label="iteration", y_axis_type=scale, sizing_mode="stretch_both", min_height=300
        )
        plot.multi_line("iteration", name, line_color="colour", line_width=2, source=source)
        plot.add_tools(HoverTool(tooltips="@label"))
        plots.append(plot)

    def update() -> None:
        counts, curves = board.snapshot()
        curves = curves[: len(Category10_10)]
        heading.text, legend.text = _progress(board, counts), _legend(curves)
        source.data = {
            "label": [curve.label for curve in curves],
            "colour": list(Category10_10[: len(curves)]),
            "iteration": [[step[0] for step in curve.steps] for curve in curves],
            "energy": [[step[1] for step in curve.steps] for curve in curves],
            "residual": [[max(step[2], _SMALLEST_RESIDUAL) for step in curve.steps] for curve in curves],
        }

    update()
    document.add_periodic_callback(update, 1000)
    document.add_root(column(heading, row(*plots, sizing_mode="stretch_both"), legend, sizing_mode="stretch_both"))
    document.title = "Dask: qdflow"
    document.template = env.get_template("simple.html")
    document.template_variables.update(extra)


def _progress(board: Board, counts: dict[str, int]) -> str:
    shown = [(status, counts[status], colour) for status, colour in _STATUS_COLOURS.items() if counts.get(status)]
    bar = "".join(f'<div style="flex:{count};background:{colour}"></div>' for _, count, colour in shown)
    words = ", ".join(f"{count:,} {status}" for status, count, _ in shown)
    return (
        f'<h2 style="margin:8px 0">{escape(board.title)}</h2><p>{board.total:,} points to compute: {words}</p>'
        f'<div style="display:flex;height:16px;width:96vw">{bar}</div>'
    )


def _legend(curves: list[Curve]) -> str:
    lines = ["<tr><th></th><th>point</th><th>status</th><th>iteration</th><th>energy so far</th><th>residual</th></tr>"]
    for curve, colour in zip(curves, Category10_10, strict=False):
        figures = "<td>{}</td><td>{:.8f}</td><td>{:.1e}</td>".format(*curve.steps[-1]) if curve.steps else ""
        lines.append(
            f'<tr><td style="color:{colour}">&#9632;</td><td>{escape(curve.label)}</td>'
            f"<td>{curve.status}</td>{figures}</tr>"
        )
    return f'<table style="text-align:left;border-spacing:16px 2px">{"".join(lines)}</table>'

"""The figure of where the time of chunked points went."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from qdflow.base.resources import format_bytes
from qdflow.base.time_spent import ACTIVITIES, COLOURS, TIME_ARRAY
from qdflow.report.figures.energies import converged
from qdflow.report.figures.panels import Sheet
from qdflow.report.rows.grouping import group_rows
from qdflow.report.rows.row import result_of
from qdflow.report.rows.selection import Selection


def time_by_worker(sheet: Sheet, selection: Selection) -> None:
    """A panel for each chunked point, with a stacked bar for each of its workers."""
    chunked = [row for row in converged(selection.rows) if result_of(row).has(TIME_ARRAY)]
    points = [states[:1] for states in group_rows(chunked, ())]
    for axes, (row,) in sheet.panels(points, but=("state",)):
        seconds = result_of(row).time_spent()
        workers, bottoms = np.arange(len(seconds)), seconds.cumsum(axis=1) - seconds
        for activity, colour, heights, bottom in zip(ACTIVITIES, COLOURS, seconds.T, bottoms.T, strict=True):
            axes.bar(workers, heights, bottom=bottom, color=colour, label=activity)
        axes.set(xlabel="worker", ylabel="time (s)", xlim=(-0.7, len(workers) - 0.3))
        axes.set_ylim(0, 1.05 * seconds.sum(axis=1).max() or 1)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.xaxis.grid(visible=False)
        axes.set_axisbelow(True)
        sheet.extend_title(axes, f"{format_bytes(row['bytes_moved'])} over the network")
        sheet.legend(axes)

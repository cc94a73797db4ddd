"""Where the time of chunked points has gone, as stacked bars in HTML for the dashboard's page."""

from collections.abc import Sequence
from html import escape

from qdflow.base.arrays import Floats
from qdflow.base.resources import format_bytes, format_seconds
from qdflow.base.time_spent import ACTIVITIES, COLOURS, WAITING, TimeSpent
from qdflow.cluster.dashboard.board import Curve

_MOST_BARS = 8  # of one point


def time_bars(curves: Sequence[Curve]) -> str:
    """Empty if no point is chunked."""
    if not (points := [_point(curve, curve.spent) for curve in curves if curve.spent]):
        return ""
    key = "".join(
        f'<span style="color:{colour};margin-left:16px">&#9632;</span> {activity}'
        for activity, colour in zip(ACTIVITIES, COLOURS, strict=True)
    )
    return (
        f'<p style="margin:8px 0"><b>Where the time of chunked points went</b>{key}</p>'
        f'<div style="display:flex;flex-wrap:wrap;gap:8px 32px;width:96vw">{"".join(points)}</div>'
    )


def _point(curve: Curve, spent: TimeSpent) -> str:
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

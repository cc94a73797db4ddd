"""Live progress on standard error: a display that updates itself on a terminal, and plain lines elsewhere."""

import time
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from qdflow.model.point import Point
from qdflow.model.resources import format_seconds
from qdflow.report.tables import printable
from qdflow.sweep.observer import Observer

_POINTS_SHOWN = 12
_SECONDS_BETWEEN_LINES = 5.0
_MOST_POINTS_LISTED = 200  # in a larger sweep, a log gets a line only now and then


class Progress(Observer):
    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._running: dict[str, str] = {}
        self._done = self._total = 0
        self._began = self._last_line = time.monotonic()
        self._live: Live | None = None

    def close(self) -> None:
        if self._live:
            self._live.stop()

    def began(self, store: Path, points: int, to_run: int) -> None:
        self._total = to_run
        self.note(f"Store: {store} ({to_run:,} of {points:,} {'point' if points == 1 else 'points'} to compute)")

    def connected(self, dashboard: str | None) -> None:
        if dashboard:
            self.note(f"Dashboard: {dashboard}")
        if self._console.is_terminal:
            self._live = Live(
                console=self._console, get_renderable=self._display, transient=True, redirect_stdout=False
            )
            self._live.start()

    def progressed(self, point: Point, progress: dict[str, Any]) -> None:
        state = "starting"
        if progress:
            state = "iteration {iterations}, energy so far {last_energy:.8f}, residual {residual:.1e}".format(
                **progress
            )
        self._running[point.key] = f"{point.label()}: {state}"
        if progress:
            self._log(f"  {self._running[point.key]}", always=False)

    def ended(self, point: Point, ending: dict[str, Any] | None) -> None:
        self._running.pop(point.key, None)
        if ending is not None:
            self._done += 1
            verdict = f"{ending['states'][0]['energy']:.9f}" if "states" in ending else ending["status"]
            self._log(f"[{self._done}/{self._total}] {point.label()}: {verdict}", self._total <= _MOST_POINTS_LISTED)

    def note(self, text: str) -> None:
        self._console.print(printable(text))

    def warn(self, text: str) -> None:
        self._console.print(printable(f"warning: {text}"), style="yellow")

    def _log(self, line: str, always: bool) -> None:
        if not self._live and (always or time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES):
            self.note(line)
            self._last_line = time.monotonic()

    def _display(self) -> Text:
        running, filled = list(self._running.values()), 30 * self._done // max(self._total, 1)
        elapsed = format_seconds(time.monotonic() - self._began)
        lines = [f"[{'#' * filled:.<30}] {self._done:,} of {self._total:,} points, {elapsed}"]
        lines += [f"  {printable(line)}" for line in running[:_POINTS_SHOWN]]
        if len(running) > _POINTS_SHOWN:
            lines.append(f"  and {len(running) - _POINTS_SHOWN} more")
        return Text("\n".join(lines))

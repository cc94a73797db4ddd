"""A run's progress, for the command and for Python.

It goes to standard error: as a display that updates itself on a terminal, and as plain lines elsewhere. A notebook
shows the same text in one output of its cell.
"""

import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qdflow.api.watching import is_in_notebook, is_watched
from qdflow.base.errors import QdflowWarning
from qdflow.base.process import usual_collection
from qdflow.base.resources import format_roughly, format_seconds
from qdflow.base.slow_work import listening
from qdflow.base.text import with_error
from qdflow.cluster.dashboard.board import Outlook
from qdflow.model.diagnostics.verdicts import has_escaped
from qdflow.model.point import Point
from qdflow.report.rows.row import with_mev
from qdflow.report.tables.layout import wrap
from qdflow.report.tables.text import printable
from qdflow.sweep.observer import Observer

if TYPE_CHECKING:
    from rich.console import Console

_POINTS_SHOWN = 12
_SECONDS_BETWEEN_LINES = 5.0
_MOST_POINTS_LISTED = 200  # in a larger sweep, a log gets a line only now and then
_NOTEBOOK_SIZE = (110, 20)  # columns and lines
_SECONDS_BETWEEN_REDRAWS = 0.5  # in a notebook, where each is a message to the browser


@contextmanager
def display(progress: bool | None) -> Iterator[Observer]:
    """The observer for a call from Python, which also hears of slow work. None shows progress if somebody watches."""
    if not (is_watched(sys.stdout, sys.stderr) if progress is None else progress):
        yield Observer()
        return
    with closing(_InNotebook() if is_in_notebook() else _FromPython()) as shown, listening(shown.note):
        yield shown


class Progress(Observer):
    def __init__(self) -> None:
        self._console = _terminal_console()
        self._running: dict[str, tuple[Point, str]] = {}  # each point, and where it stands
        self._done = self._total = 0
        self._began = self._last_line = time.monotonic()
        self._outlook = Outlook()
        self._is_live = False
        self._while_computing = ExitStack()

    def close(self) -> None:
        self._while_computing.close()

    def began(self, store: Path, points: int, to_run: int) -> None:
        self._done, self._total = 0, to_run
        self.note(f"Store: {store} ({to_run:,} of {points:,} {'point' if points == 1 else 'points'} to compute)")

    def grew(self, to_run: int) -> None:
        self._total += to_run
        self.note(f"Added: {to_run:,} more {'point' if to_run == 1 else 'points'} to compute")

    def connected(self, dashboard: str | None) -> None:
        if dashboard:
            self.note(f"Dashboard: {dashboard}")
        self._is_live = self._go_live()
        self._while_computing.enter_context(usual_collection())

    def _go_live(self) -> bool:
        if not (console := self._console) or not console.is_terminal:
            return False
        from rich.live import Live
        from rich.text import Text

        def text() -> Text:
            return Text(self._live_text(*console.size))

        live = Live(console=console, get_renderable=text, transient=True, redirect_stdout=False)
        self._while_computing.callback(live.stop)
        live.start()
        return True

    def progressed(self, point: Point, progress: dict[str, Any]) -> None:
        state = "starting"
        if progress:
            energy = _energy_text(point, progress["last_energy"], progress.get("error"))
            state = f"iteration {progress['iterations']}, energy so far {energy}"
            state += "" if "error" in progress else f", residual {progress['residual']:.1e}"
            if "patches" in progress:
                state = f"{progress['iterations']} of {progress['patches']} patches of dots"
                state += f", energy so far {energy}" if "error" in progress else ""
            if "time_reached" in progress:
                state = (
                    f"{_time_text(point, progress['time_reached'])}, energy {energy}, error {progress['residual']:.1e}"
                )
                state += f", in {progress['chosen_orbitals']} orbitals" if "chosen_orbitals" in progress else ""
            if self._is_line_due(always=False):
                self._log(f"  {point.caption()}: {state}")
        self._running[point.key] = (point, state)

    def looked_ahead(self, outlook: Outlook) -> None:
        self._outlook = outlook

    def ended(self, point: Point, ending: dict[str, Any] | None) -> None:
        self._running.pop(point.key, None)
        if ending is not None:
            self._done += 1
            if self._is_line_due(always=self._total <= _MOST_POINTS_LISTED):
                self._log(f"[{self._done}/{self._total}] {point.caption()}: {_verdict(point, ending)}")

    def note(self, text: str) -> None:
        self._print(text)

    def warn(self, text: str) -> None:
        self._print(f"warning: {text}", style="yellow")

    def _print(self, text: str, style: str | None = None) -> None:
        if self._console:
            self._console.print(printable(text), style=style)
        else:
            print(printable(text), file=sys.stderr, flush=True)

    def _is_line_due(self, always: bool) -> bool:
        return not self._is_live and (always or time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES)

    def _log(self, line: str) -> None:
        self.note(line)
        self._last_line = time.monotonic()

    def _live_text(self, width: int, height: int) -> str:
        """The numbers go under their point's label where the two do not fit on one line."""
        running, filled = list(self._running.values()), int(30 * self._outlook.share_done)
        elapsed = format_seconds(time.monotonic() - self._began)
        if self._outlook.seconds_left is not None:
            elapsed += f", about {format_roughly(self._outlook.seconds_left)} left"
        lines = wrap(f"[{'#' * filled:.<30}] {self._done:,} of {self._total:,} points, {elapsed}", width)
        for shown, (point, state) in enumerate(running):
            label = point.caption()
            own = [f"  {label}: {state}"]
            if len(own[0]) > width:
                own = [*wrap(f"  {label}:", width), *wrap(f"    {state}", width)]
            if shown == _POINTS_SHOWN or len(lines) + len(own) >= height:
                lines.append(f"  and {len(running) - shown} more")
                break
            lines += own
        return printable("\n".join(lines))


class _FromPython(Progress):
    def warn(self, text: str) -> None:
        """As a Python warning, which a program can catch whether or not anybody watches."""
        warnings.warn(text, QdflowWarning, stacklevel=2)


class _InNotebook(_FromPython):
    """Its lines and the live display are one output, which is replaced as they change. That needs no widgets."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        super().__init__()
        self._output, self._lines = DisplayHandle(), list[str]()
        self._last_drawn: float | None = None

    def close(self) -> None:
        super().close()
        if self._is_live:
            self._running.clear()
            self._outlook = Outlook(1.0 if self._done == self._total else self._outlook.share_done)
            self._draw()

    def looked_ahead(self, outlook: Outlook) -> None:
        super().looked_ahead(outlook)
        if time.monotonic() - (self._last_drawn or 0.0) > _SECONDS_BETWEEN_REDRAWS:
            self._draw()

    def _go_live(self) -> bool:
        return True

    def _print(self, text: str, style: str | None = None) -> None:
        self._lines.append(printable(text))
        self._draw()

    def _draw(self) -> None:
        lines = [*self._lines, self._live_text(*_NOTEBOOK_SIZE)] if self._is_live else self._lines
        show = self._output.display if self._last_drawn is None else self._output.update
        show({"text/plain": "\n".join(lines)}, raw=True)
        self._last_drawn = time.monotonic()


def _terminal_console() -> "Console | None":
    """None if standard error can be no terminal. Plain lines need not wait for rich to be imported."""
    if not (sys.stderr.isatty() or os.environ.keys() & {"FORCE_COLOR", "TTY_COMPATIBLE"}):
        return None
    from rich.console import Console

    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _verdict(point: Point, ending: dict[str, Any]) -> str:
    if "states" not in ending:
        return str(ending["status"])
    lowest = ending["states"][0]
    return "failed" if has_escaped(lowest) else _energy_text(point, lowest["energy"], lowest.get("error"))


def _time_text(point: Point, time_reached: float) -> str:
    options = point.options
    typed, unit = (options["duration_ps"], " ps") if "duration_ps" in options else (options["duration"], "")
    return f"t = {typed * time_reached / options['duration']:.4g} of {typed:g}{unit}"


def _energy_text(point: Point, energy: float, error: float | None = None) -> str:
    row = with_mev(point.as_json() | {"energy": energy, "error": error}, "energy")
    if "energy_mev" in row:
        return f"{with_error(row['energy_mev'], row['error_mev'])} meV" if error else f"{row['energy_mev']:.6f} meV"
    return with_error(energy, error or 0.0)

"""What is known of each point of a run, told to the store, the forecast, the dashboard and the user alike."""

from typing import Any

from qdflow.base.time_spent import TimeSpent
from qdflow.cluster.dashboard.board import Board
from qdflow.graph.tasks.outcome import Outcome
from qdflow.model.diagnostics.verdicts import has_escaped
from qdflow.model.point import Point
from qdflow.store.writer import StoreWriter
from qdflow.sweep.observer import Observer
from qdflow.sweep.planning.forecast import Forecast


class Progress:
    def __init__(self, store: StoreWriter, forecast: Forecast, board: Board, observer: Observer) -> None:
        self._store, self._forecast, self._board, self._observer = store, forecast, board, observer
        self._running: dict[str, tuple[Point, dict[str, Any]]] = {}

    @property
    def progress(self) -> dict[str, dict[str, Any]]:
        """Of the running points, by key."""
        return {key: progress for key, (_, progress) in self._running.items()}

    def begin(self, point: Point) -> None:
        if point.key not in self._running:
            self._running[point.key] = (point, {})
            self._forecast.start(point.key)
            self._observer.progressed(point, {})
            self._board.start(point.key, point.label(), point.effort.tolerance)

    def advance(self, point: Point, message: dict[str, Any]) -> None:
        self.begin(point)
        progress = message["progress"]
        self._running[point.key] = (point, progress)
        self._forecast.advance(point.key, message["share_done"], timed="restored" not in message)
        self._observer.progressed(point, progress)
        self._board.step(
            point.key, progress["iterations"], progress["last_energy"], progress["residual"], progress.get("error")
        )
        if "spent" in message:
            self._board.show_time(point.key, TimeSpent.from_json(message["spent"]), message["workers"])

    def put_back(self, point: Point) -> None:
        if self._running.pop(point.key, None):
            self._observer.ended(point, None)
            self._board.end(point.key, None)

    def end(self, point: Point, outcome: Outcome) -> None:
        key, ending, was_running = point.key, outcome.as_json(), self._running.pop(point.key, None)
        if was_running and outcome.spent:
            self._board.show_time(key, outcome.spent)
        if outcome.status == "converged":
            self._store.add_result(point, ending, outcome.arrays_to_pack)
            if was_running:
                last = outcome.states[-1]
                self._board.step(key, outcome.iterations, last["energy"], last["residual"], last.get("error"))
        else:
            self._store.add(point, ending)
        if outcome.status != "paused":
            self._forecast.end(key, converged=outcome.status == "converged")
        self._observer.ended(point, ending)
        self._board.end(key, "failed" if any(map(has_escaped, outcome.states)) else ending.get("status", "converged"))

    def leave(self) -> None:
        """So that `status` can say how far the running points came."""
        for point, progress in self._running.values():
            self._store.add(point, {"status": "pending", **progress})

"""What is known of each point of a run, told to the store, the forecast, the dashboard and the user alike."""

from contextlib import suppress
from dataclasses import asdict

from qdflow.base.errors import StoreError
from qdflow.base.resources import IDLE_BYTES, format_bytes
from qdflow.base.time_spent import TimeSpent
from qdflow.cluster.dashboard.board import Board, Outlook
from qdflow.graph.tasks.iteration import Message
from qdflow.graph.tasks.outcome import Outcome
from qdflow.model.diagnostics.verdicts import has_escaped
from qdflow.model.point import Point
from qdflow.store.writer import StoreWriter
from qdflow.sweep.observer import Observer
from qdflow.sweep.planning.forecast import Forecast
from qdflow.sweep.planning.plan import Planned
from qdflow.sweep.planning.work_items import WorkItem


class Progress:
    def __init__(self, store: StoreWriter, forecast: Forecast, board: Board, observer: Observer, points: int) -> None:
        self._store, self._forecast, self._board, self._observer = store, forecast, board, observer
        board.title, board.total = str(store.root), points
        self._running: dict[str, tuple[Point, dict[str, float]]] = {}
        self._shown: set[str] = set()
        self._has_warned_of_memory = False

    def add(self, added: list[Planned]) -> None:
        self._forecast.add(added)
        self._board.total += len(added)
        self._observer.grew(len(added))

    def publish(self, present: int, wanted: int, shortage: str | None) -> None:
        """The outlook with so many workers. The `shortage` is what idle ones are waiting for."""
        board, waiting_for = self._board, shortage if present else "no worker has started yet"
        if present and shortage and shortage != board.outlook.waiting_for:
            self._observer.note(f"Waiting: {shortage}.")
        board.outlook = Outlook(self._forecast.share_done, self._forecast.seconds_left(present or wanted), waiting_for)
        self._observer.looked_ahead(board.outlook)
        running = {key: figures for key, (_, figures) in self._running.items()}
        with suppress(StoreError):  # progress is a courtesy
            self._store.lock.publish(running=running, outlook=asdict(board.outlook))

    def show(self, message: Message) -> None:
        """A warning or note on a point. Or a warning or remark on none, which many workers may send, only once."""
        (kind,) = message.keys() & {"warning", "note", "remark"}
        text, tell = message[kind], self._observer.warn if kind == "warning" else self._observer.note
        if "key" in message and kind != "remark":
            tell(f"{self._store.catalogue.records[message['key']].point.caption()}: {text}")
        elif text not in self._shown:
            self._shown.add(text)
            tell(text)

    def start(self, item: WorkItem) -> None:
        if item.cost.ample_memory and not self._has_warned_of_memory:
            self._has_warned_of_memory, cost = True, item.entries[0].cost
            self._observer.warn(
                f"{item.caption()} is slowed by lack of memory: it runs {cost.solver} with only {cost.slots} vectors, "
                f"and would be faster with {format_bytes(cost.ample_memory + IDLE_BYTES)} on each worker. "
                "`qdflow plan` marks all such points."
            )
        self.begin(item.entries[0].point)

    def begin(self, point: Point) -> None:
        if point.key not in self._running:
            self._running[point.key] = (point, {})
            self._forecast.start(point.key)
            self._observer.progressed(point, {})
            self._board.start(point.key, point.caption(), point.effort.tolerance)

    def advance(self, point: Point, message: Message) -> None:
        self.begin(point)
        progress = message["progress"]
        self._running[point.key] = (point, progress)
        self._forecast.advance(point.key, message["share_done"], timed="restored" not in message)
        self._observer.progressed(point, progress)
        step = progress["iterations"], progress["last_energy"], progress["residual"]
        self._board.step(point.key, *step, progress.get("error"))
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

"""The loop around every iterative solver: progress, budgets, and checkpoints on a clock."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from math import log
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from qdflow import dask_internals
from qdflow.base.errors import StoreError
from qdflow.base.time_spent import ACTIVITIES, ARITHMETIC, CHECKPOINTS, TimeSpent
from qdflow.base.work_clock import work_time
from qdflow.graph.tasks.outcome import Outcome
from qdflow.model.point import Point
from qdflow.store.checkpoints import Checkpoints, parity_key
from qdflow.store.storage import Storage, StoreFolder
from qdflow.store.vectors import StoredVectors

_SHORTEST_INTERVAL = 30.0
_WORK_PER_WRITE = 25  # keeps checkpoints under 5% of the run
_REPORT_INTERVAL = 0.2
_SAME_ORBITALS = 1e-9
_WORTH_KEEPING_SECONDS = 2.0
_TASK_SECONDS = 600.0  # a task hands back at its first checkpoint after this long

Message = dict[str, Any]  # to the runner: "progress", "note", "warning", "remark" or "checkpoint"
Report = Callable[[Message], None]


class Interrupted(Exception):
    """The point was cancelled, or lost a worker. It goes on from its last checkpoint when run again."""


@dataclass(frozen=True)
class Assignment:
    """What a task needs to know to work on a point."""

    point: Point
    storage: Storage
    topic: str = ""  # where the scheduler passes progress on to the client
    checkpoint_every: float | None = None
    checkpoint_seconds: float = 0.0  # a guess at how long writing one takes
    deadline: float = float("inf")  # when the run must have checkpointed and stopped, as a Unix time
    # By the key of each point that has a checkpoint: the loosest tolerance that the store was ever asked for there.
    loosest_tolerances: Mapping[str, float] = field(default_factory=dict)
    # By the key of each point whose looser result has an array to go on from: where that is.
    to_continue: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    stage: str = ""  # names work that comes before the point's own iteration, and has checkpoints of its own
    keeper: str = ""  # the key of a later point that needs the stage too; its checkpoints stay until that one is done
    shares: tuple[float, float] = (0.0, 1.0)  # of the point's work that are done before this iteration, and after it

    @property
    def checkpoints(self) -> Checkpoints | None:
        return self.storage.checkpoints(parity_key((self.keeper or self.point.key) + self.stage, self.point.parity))

    def checkpoint_interval(self, write_seconds: float) -> float:
        chosen = self.checkpoint_every
        return max(_SHORTEST_INTERVAL, _WORK_PER_WRITE * write_seconds) if chosen is None else chosen

    @property
    def store(self) -> Path:
        """The store's folder. Only chunks, families and arrays over `Storage.largest_packed` need one."""
        assert isinstance(self.storage, StoreFolder)
        return self.storage.root

    def new_array_path(self, name: str) -> Path:
        return StoreFolder(self.store).new_array_path(self.point.key, name)


class Channel(Protocol):
    """The link between a running iteration and the runner."""

    @property
    def workers(self) -> Sequence[str]:
        """The addresses of the workers that the iteration is spread over."""

    def send(self, message: Message) -> None: ...

    def check(self) -> None:
        """Raise `Interrupted` if the work is no longer wanted."""


LOCAL_CHANNEL: ContextVar[Channel | None] = ContextVar("local_channel", default=None)  # of tasks outside Dask


class TaskChannel:
    """The `Channel` of an iteration that runs inside one task."""

    workers = ()

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment

    def send(self, message: Message) -> None:
        if local := LOCAL_CHANNEL.get():
            return local.send(message)
        from distributed import get_worker  # slow to import

        get_worker().log_event(self._assignment.topic, {"key": self._assignment.point.key, **message})

    def check(self) -> None:
        check_not_cancelled()


def check_not_cancelled() -> None:
    """Raise `Interrupted` if the calling task is no longer wanted."""
    if local := LOCAL_CHANNEL.get():
        return local.check()
    from distributed import get_worker

    if dask_internals.is_cancelled(get_worker()):
        raise Interrupted


class Timed(Protocol):
    @property
    def spent(self) -> TimeSpent | None:
        """Where the time of this run has gone so far; None unless the vectors are in chunks."""


class Iteration(Timed, Protocol):
    """A solver together with the place where its vectors live."""

    @property
    def history(self) -> list[tuple[float, float]]:
        """Energy and residual of every step so far, in units of Omega."""

    @property
    def finished(self) -> bool: ...

    @property
    def share_done(self) -> float:
        """The share of its whole work that is done, roughly."""

    @property
    def afterwork_done(self) -> int | None:
        """How much it has done of any work that follows its last iteration; None before that."""

    @property
    def own_figures(self) -> dict[str, float] | None:
        """What its progress shows beside the energy and the residual."""

    def restore(self, state: dict[str, Any], vectors: StoredVectors) -> bool:
        """Take up a checkpoint, unless it could lead elsewhere than a new start does. Returns whether it did."""

    def step(self) -> None: ...

    def state(self) -> dict[str, Any]: ...

    def write_vectors(self, path: Path) -> StoredVectors: ...

    def conclude(self) -> Outcome:
        """Once finished: write the large arrays and describe the result."""


def descent(history: list[tuple[float, float]], tolerance: float) -> float:
    """How far the residual has come from 1 to the tolerance. It falls by about the same factor in each iteration."""
    residual = history[-1][1] if history else 1.0
    if not tolerance < residual < 1:
        return float(residual <= tolerance)
    return log(residual) / log(tolerance)


def iterate(iteration: Iteration, assignment: Assignment, channel: Channel, in_task: bool) -> Outcome:
    """Continue from the last good checkpoint until the solver finishes, or its budget or time is used up.

    A looser result is never the start: it may lie at another state or root than the one that a new start leads to.
    """
    point, clock = assignment.point, _Clock(assignment, iteration, channel)
    clock.restore()
    status, reported = "unconverged", 0.0
    while not iteration.finished:
        if len(iteration.history) >= point.effort.max_iterations and iteration.afterwork_done is None:
            break
        channel.check()
        iteration.step()
        if work_time() - max(reported, clock.began) > _REPORT_INTERVAL:
            channel.send(clock.progress())
            reported = work_time()
        if iteration.finished:
            break
        late = time.time() > assignment.deadline
        saved = (late or clock.due) and clock.checkpoint()
        if late or (saved and in_task and work_time() - clock.began > max(_TASK_SECONDS, 4 * clock.interval)):
            status = "paused"
            break

    history = iteration.history
    last = (point.hamiltonian.energy(history[-1][0]), history[-1][1]) if history else None
    if iteration.finished:
        has_more_to_do = assignment.stage or len(point.parities) > 1
        if has_more_to_do and clock.seconds > _WORTH_KEEPING_SECONDS:
            clock.checkpoint()  # the point has no result until its other parities or stages are done too
        try:
            outcome = iteration.conclude()
            last = None  # a solver that gave up has no energy worth showing
        except StoreError as error:
            outcome = Outcome("failed", message=f"converged, but {error}")
    else:
        clock.checkpoint()
        onward = " to continue from here" if assignment.checkpoints else ""
        message = f"not converged in {len(history)} iterations; raise max_iterations{onward}"
        outcome = Outcome(status, message=message)
    return replace(outcome, iterations=len(history), seconds=clock.seconds, last=last, spent=clock.spent)


class _Clock:
    """Times a point across its runs, and writes its checkpoints."""

    def __init__(self, assignment: Assignment, iteration: Iteration, channel: Channel) -> None:
        self._assignment, self._iteration, self._channel = assignment, iteration, channel
        self.began = self._last_write = work_time()
        self._earlier_seconds, self._saved = 0.0, self._position
        self._write_seconds, self._checkpoint_seconds = assignment.checkpoint_seconds, 0.0  # of one, and of this run's
        self._earlier = TimeSpent(np.zeros((1, len(ACTIVITIES))))
        self._was_chunked = iteration.spent is not None  # in any of the point's runs

    @property
    def _position(self) -> tuple[int, int | None]:
        return len(self._iteration.history), self._iteration.afterwork_done

    @property
    def seconds(self) -> float:
        return self._earlier_seconds + work_time() - self.began

    @property
    def spent(self) -> TimeSpent | None:
        """None for a point that has never been chunked."""
        return self._total() if self._was_chunked else None

    def _total(self) -> TimeSpent:
        """A run without chunks counts too, as one worker's arithmetic and checkpoints, since a later may have them."""
        if (own := self._iteration.spent) is None:
            own, writing = TimeSpent(np.zeros((1, len(ACTIVITIES)))), self._checkpoint_seconds
            own.seconds[0, [ARITHMETIC, CHECKPOINTS]] = work_time() - self.began - writing, writing
        return own.after(self._earlier)

    @property
    def interval(self) -> float:
        return self._assignment.checkpoint_interval(self._write_seconds)

    @property
    def due(self) -> bool:
        return work_time() - self._last_write >= self.interval

    def progress(self) -> Message:
        """The message that tells the runner how the point stands."""
        history, point = self._iteration.history, self._assignment.point
        figures = {
            "iterations": len(history),
            "last_energy": point.hamiltonian.energy(history[-1][0]),
            "residual": history[-1][1],
        }
        figures |= self._iteration.own_figures or {}
        before, after = self._assignment.shares
        share_done = before + (after - before) * self._iteration.share_done
        message: Message = {"progress": figures, "share_done": share_done}
        if spent := self.spent:
            message |= {"spent": spent.as_json(), "workers": list(self._channel.workers)}
        return message

    def restore(self) -> None:
        def load(state: dict[str, Any], vectors: StoredVectors) -> None:
            if self._has_same_orbitals(state) and self._iteration.restore(state["solver"], vectors):
                self._earlier_seconds, self._saved = state["seconds"], self._position
                if "spent" in state:  # earlier versions did not say where the time went
                    self._earlier = TimeSpent.from_json(state["spent"])
                    self._was_chunked |= state["was_chunked"]
                self._channel.send({"note": f"continuing from the checkpoint at iteration {self._saved[0]}"})
                self._channel.send({**self.progress(), "restored": True})
            else:
                self._channel.send({"note": "starting anew, since its checkpoint could lead to another state"})

        if checkpoints := self._assignment.checkpoints:
            checkpoints.restore(load, lambda text: self._channel.send({"warning": text}))
        self._checkpoint_seconds += work_time() - self.began

    def _has_same_orbitals(self, state: dict[str, Any]) -> bool:
        """Another machine or release may find a well's orbitals with other signs, or mix a level otherwise."""
        then, now = state.get("well_orbitals", []), self._fingerprint.get("well_orbitals", [])
        return len(then) == len(now) and np.allclose(then, now, rtol=0, atol=_SAME_ORBITALS)

    @property
    def _fingerprint(self) -> dict[str, list[float]]:
        orbitals = self._assignment.point.hamiltonian.well_orbitals
        return {"well_orbitals": orbitals.fingerprint.tolist()} if orbitals else {}

    def checkpoint(self) -> bool:
        """Whether the present state is on disk. A failure to write costs safety, not the calculation."""
        position, started = self._position, work_time()
        if position != self._saved and (checkpoints := self._assignment.checkpoints):
            state = {"solver": self._iteration.state(), "seconds": self.seconds, **self._fingerprint}
            state |= {"spent": self._total().as_json(), "was_chunked": self._was_chunked}
            try:
                checkpoints.save(state, self._iteration.write_vectors)
            except StoreError as error:
                self._channel.send({"warning": f"no new checkpoint, the last one is kept: {error}"})
            else:
                # The longest write so far is the guide, since the next checkpoint may hold more vectors than this one.
                self._saved, self._write_seconds = position, max(self._write_seconds, work_time() - started)
                self._channel.send({"checkpoint": position[0]})
            self._last_write = work_time()
            self._checkpoint_seconds += self._last_write - started
        return position == self._saved

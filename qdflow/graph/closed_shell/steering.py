"""An iteration whose ladder is a task for each part of the integrals, where that part lives."""

from operator import attrgetter, methodcaller
from pathlib import Path
from typing import Any

from qdflow.cc.orbitals import ladder
from qdflow.graph.closed_shell.hartree_fock import Reference
from qdflow.graph.tasks.job import Future, Job, visit
from qdflow.graph.tasks.outcome import Outcome
from qdflow.store.vectors import StoredVectors

_STANDING = attrgetter("history", "finished", "converged", "share_done")


class Steered:
    """The `Iteration` on the client, for one that is a `resident` of the job's first worker.

    That one has `converged`, and takes a step in two halves, `pair_functions` and `advance`.
    """

    afterwork_done = own_figures = spent = None

    def __init__(self, job: Job, name: str, resident: Future, inputs: Reference) -> None:
        self._job, self._name, self._resident, self._inputs = job, name, resident, inputs
        self.history: list[tuple[float, float]] = []
        self.finished = self.converged = False
        self.share_done = 0.0

    def _call(self, name: str, method: str, *arguments: Any) -> Any:
        value, standing = self._job.call(name, visit, _with_standing, self._resident, method, *arguments)
        self.history, self.finished, self.converged, self.share_done = standing
        return value

    def ask(self) -> None:
        """Learn where it stands, if it has not begun at the start."""
        self._call("restore", "state")

    def restore(self, state: dict[str, Any], vectors: StoredVectors) -> bool:
        return bool(self._call("restore", "restore", state, vectors))

    def step(self) -> None:
        job, inputs = self._job, self._inputs
        pairs = job.submit("pair-functions", visit, methodcaller("pair_functions"), self._resident)
        ladders = [
            job.submit("ladder", ladder, part, inputs.orbitals, pairs, worker=worker)
            for worker, part in enumerate(inputs.parts)
        ]
        self._call(self._name, "advance", ladders)

    def state(self) -> dict[str, Any]:
        return self._call("checkpoint", "state")

    def write_vectors(self, path: Path) -> StoredVectors:
        return self._call("checkpoint", "write_vectors", path)

    def conclude(self) -> Outcome:
        return self._call("result", "conclude")


def _with_standing(iteration: Any, method: str, *arguments: Any) -> tuple[Any, Any]:
    return getattr(iteration, method)(*arguments), _STANDING(iteration)

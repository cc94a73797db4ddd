"""The triples of CCSD(T) as further steps of the CCSD iteration, which gives them its progress and checkpoints."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from qdflow.cc.triples import count_terms
from qdflow.graph.tasks.iteration import Iteration
from qdflow.graph.tasks.outcome import Outcome
from qdflow.model.point import Point
from qdflow.store.vectors import StoredVectors

# Steps double until they last this long. Shorter ones would wait often for their slowest task, and longer ones would
# make checkpoints rare.
_STEP_SECONDS = 4.0
# In the large bases where progress matters, the triples are about this share of the work.
_SHARE_OF_TRIPLES = 0.5


class Ccsd(Iteration, Protocol):
    @property
    def converged(self) -> bool: ...

    def triples_terms(self, numbers: range) -> list[float]: ...


class WithTriples:
    """The `Iteration`. Terms are added in the order of their numbers, so the sum does not depend on the steps."""

    own_figures = spent = None

    def __init__(self, ccsd: Ccsd, point: Point, first_step: int) -> None:
        self._ccsd, self._point, self._terms_per_step = ccsd, point, first_step
        self._count = count_terms(point.hamiltonian.orbital_set, point.dot.electrons // 2)
        self._done, self._energy = 0, 0.0

    @property
    def history(self) -> list[tuple[float, float]]:
        return self._ccsd.history

    @property
    def finished(self) -> bool:
        return self._done == self._count if self._ccsd.converged else self._ccsd.finished

    @property
    def share_done(self) -> float:
        return (1 - _SHARE_OF_TRIPLES) * self._ccsd.share_done + _SHARE_OF_TRIPLES * self._done / max(self._count, 1)

    @property
    def afterwork_done(self) -> int | None:
        return self._done if self._ccsd.converged else None

    def restore(self, state: dict[str, Any], vectors: StoredVectors) -> bool:
        """At a tighter tolerance the amplitudes go on changing, and their triples so far are of no use."""
        restored = self._ccsd.restore(state, vectors)
        if restored and self._ccsd.converged:
            self._done, self._energy = state["triples"]["done"], state["triples"]["energy"]
        return restored

    def step(self) -> None:
        if not self._ccsd.converged:
            self._ccsd.step()
            return
        numbers, started = range(self._done, min(self._done + self._terms_per_step, self._count)), time.monotonic()
        for term in self._ccsd.triples_terms(numbers):
            self._energy += term
        self._done = numbers.stop
        if time.monotonic() - started < _STEP_SECONDS:
            self._terms_per_step *= 2

    def state(self) -> dict[str, Any]:
        return {**self._ccsd.state(), "triples": {"done": self._done, "energy": self._energy}}

    def write_vectors(self, path: Path) -> StoredVectors:
        return self._ccsd.write_vectors(path)

    def conclude(self) -> Outcome:
        outcome = self._ccsd.conclude()
        if outcome.status != "converged":
            return outcome
        (state,), correction = outcome.states, self._point.hamiltonian.frequency * self._energy
        details = {"ccsd_energy": state["energy"], "triples_energy": correction, **outcome.details}
        return replace(outcome, states=[{**state, "energy": state["energy"] + correction}], details=details)

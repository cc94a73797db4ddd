"""Points that rest on the same CCSD: it is solved once, as a stage of the first, and each then goes on from it.

Its checkpoints go with the last of those points, and so outlive the results of the others.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qdflow.base.stages import OF_START
from qdflow.graph.closed_shell.coupled_cluster import ClosedShell, solve_as_stage
from qdflow.graph.closed_shell.hartree_fock import reference
from qdflow.graph.tasks.iteration import Interrupted
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Ended, Outcome, outcome_of
from qdflow.graph.tasks.solving import function_named, solve_point
from qdflow.methods.closed_shell.families import OnCcsd
from qdflow.methods.family import Family
from qdflow.methods.table import METHODS
from qdflow.model.point import Point
from qdflow.model.sectors.quasiparticle import closed_electrons, closed_shell_of


def solve(job: Job, family: Family) -> Iterator[Ended]:
    shared = _SharedCcsd(family.points)
    for point in family.points:
        try:
            outcome = solve_point(job.on(point), shared.solve)
        except Interrupted:
            raise
        except Exception as error:
            outcome = outcome_of(error)
        yield [(point.key, outcome)]
        if time.time() > job.assignment.deadline:
            return


def solve_alone(job: Job) -> Outcome:
    return _SharedCcsd([job.point]).solve(job)


class _SharedCcsd:
    """It holds one closed shell at a time, since the points are in the order of theirs."""

    def __init__(self, points: Sequence[Point]) -> None:
        self._points, self._electrons = points, 0
        self._closed: ClosedShell | None = None
        self._first: Point
        self._stage: Outcome

    def solve(self, job: Job) -> Outcome:
        point, method, seconds = job.point, METHODS[job.point.method], 0.0
        assert isinstance(method, OnCcsd)
        if (electrons := closed_electrons(point)) != self._electrons:
            self._electrons, self._closed = 0, None
            staged, share = job.on(point), method.share_of_ccsd
            staged.assignment = replace(job.assignment, stage=OF_START, keeper=self._keeper(job), shares=(0.0, share))
            if electrons != point.dot.electrons:  # the triples count the CCSD into their own progress
                job.assignment = replace(job.assignment, shares=(share, 1.0))
            self._stage, self._closed = solve_as_stage(staged, reference(job.on(closed_shell_of(point))))
            self._electrons, self._first, seconds = electrons, point, self._stage.seconds
        if not self._closed:
            return replace(self._failure(point), seconds=seconds)
        outcome: Outcome = function_named(method.after_ccsd)(job, self._closed)
        return replace(outcome, seconds=outcome.seconds + seconds)

    def _keeper(self, job: Job) -> str:
        """Whichever point has a checkpoint of this CCSD from an earlier run, or else the last that needs it."""
        points = (replace(point, attached_orbitals=job.point.attached_orbitals) for point in self._points)
        keys = [
            point.key
            for point in points
            if not METHODS[point.method].obstacle(point) and closed_electrons(point) == closed_electrons(job.point)
        ]
        begun = job.assignment.storage.checkpointed_keys()
        return next((key for key in keys if key + OF_START in begun), keys[-1])

    def _failure(self, point: Point) -> Outcome:
        """Where the closed shell's iteration stopped says nothing of the energy with another number of electrons."""
        stage, first = self._stage, self._first.hamiltonian
        if point.dot.electrons != self._electrons:
            message = f"for the closed shell of {self._electrons} electrons, {stage.message}"
            return replace(stage, last=None, message=message)
        if not stage.last:
            return stage
        in_units_of_omega = (stage.last[0] - first.energy(0)) / first.frequency
        return replace(stage, last=(point.hamiltonian.energy(in_units_of_omega), stage.last[1]))

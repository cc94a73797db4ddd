"""The patches are solved ahead on every thread, and taken in their order until the states are accurate enough."""

from collections import Counter
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.adaptive.arrays.charges import NoArray
from qdflow.adaptive.arrays.expansion import Expansion
from qdflow.adaptive.arrays.manifold import Manifold
from qdflow.adaptive.arrays.patches import Patch
from qdflow.adaptive.choice.demands import Aim
from qdflow.base.resources import IDLE_BYTES, Resources, format_bytes, format_roughly
from qdflow.graph.fci.arrays.describing import described
from qdflow.graph.fci.arrays.tasks import Found, Refusal, find_array, solve_patch
from qdflow.graph.fci.basis.aims import aim_of
from qdflow.graph.fci.basis.chosen import choose
from qdflow.graph.fci.basis.doubts import with_cautions
from qdflow.graph.tasks.iteration import iterate
from qdflow.graph.tasks.job import Future, Job
from qdflow.graph.tasks.outcome import Outcome
from qdflow.methods.fci.basis_estimate import choice_estimate
from qdflow.model.diagnostics.verdicts import UNMET_ACCURACY
from qdflow.store.vectors import StoredVectors

_ARRAY_BYTES, _PATCH_BYTES = 1e7, 3e4
_AHEAD = 2  # patches for each thread, so that none runs dry while the oldest is waited for
_WORK = 4  # grows by this factor with each electron of a patch
_FIRST_PASS = 0.9  # of all work, as far as one can tell beforehand
_MANY_DOTS, _FEWEST_PER_DOT = 6, 3  # with fewer orbitals for each, not even the sign of a splitting is right
_REMEDY = "tune each dot well into its charge, or choose fewer with region_nm, or give a number as basis_size"


def solve_array(job: Job) -> Outcome:
    """A point that turns out to be no array is solved whole."""
    if isinstance(found := _by_patches(job), Outcome):
        return found
    point, since = job.point, f"patches of dots do not apply, since {found.reason}"
    occupied = min(found.dots, point.dot.electrons)
    if occupied >= _MANY_DOTS and point.basis.size < _FEWEST_PER_DOT * occupied:
        return Outcome("failed", message=f"{since}, and {occupied} dots are too many to solve whole; {_REMEDY}")
    held = Resources(1, job.estimate.threads, job.estimate.memory + IDLE_BYTES)
    if (whole := choice_estimate(point, held)).memory > job.estimate.memory:
        need = f"to solve it whole needs {format_bytes(whole.memory)} on one worker; lower max_determinants"
        return Outcome("failed", message=f"{since}, and {need}")
    job.send({"note": f"solving it whole, which may take {format_roughly(whole.seconds)}: {since}"})
    outcome = choose(job)
    return with_cautions(outcome, [f"{UNMET_ACCURACY}: {since}"] if UNMET_ACCURACY in (outcome.message or "") else [])


def _by_patches(job: Job) -> Outcome | Refusal:
    """The tasks depend on neither spin nor states, so points that differ only in those share them."""
    future = job.shared("hartree", job.point.dot, _ARRAY_BYTES, find_array, job.point.dot, job.assignment.storage)
    if isinstance(found := job.gather([future])[0], Refusal):
        return found
    # Progress is in the units of these orbitals, and a checkpoint is taken up only with the same ones.
    job = job.on(replace(job.point, attached_orbitals=found.array.orbitals))
    try:
        return iterate(_Patches(job, aim_of(job.point), found, future), job.assignment, job, in_task=False)
    except NoArray as reason:
        return Refusal(str(reason), len(found.array))


class _Patches:
    """A step takes a patch. Its residual is the largest uncertainty in units of Omega, or 1 until that is known."""

    afterwork_done = spent = None

    def __init__(self, job: Job, aim: Aim, found: Found, future: Future) -> None:
        self._job, self._aim, self._found, self._future = job, aim, found, future
        self._expansion = Expansion(found.array, aim)
        self._running: dict[Patch, tuple[Future, int]] = {}  # with its worker
        self._taken: list[tuple[Patch, Manifold]] = []
        self.history: list[tuple[float, float]] = []

    @property
    def finished(self) -> bool:
        return not self._expansion.waiting

    @property
    def share_done(self) -> float:
        done = sum(_WORK ** len(patch) for patch, _ in self._taken)
        return float(_FIRST_PASS * done / (done + sum(_WORK ** len(patch) for patch in self._expansion.waiting)))

    @property
    def own_figures(self) -> dict[str, float] | None:
        figures: dict[str, float] = {"patches": len(self._taken) + len(self._expansion.waiting)}
        return figures | {"error": best.doubt(0)} if (best := self._expansion.best) else figures

    def step(self) -> None:
        self._start_ahead()
        patch = next(iter(self._expansion.waiting))
        if isinstance(manifold := self._job.gather([self._running.pop(patch)[0]])[0], str):
            raise NoArray(manifold)
        self._take(patch, manifold)

    def _start_ahead(self) -> None:
        job, point = self._job, self._job.point
        threads = len(job.workers) * job.estimate.threads
        for patch, accuracy in islice(self._expansion.waiting.items(), _AHEAD * threads if threads > 1 else 1):
            if patch in self._running:
                continue
            loads = Counter(worker for future, worker in self._running.values() if future.status == "pending")
            worker = min(range(len(job.workers)), key=loads.__getitem__)
            aim = self._aim._replace(sz=0, one_spin=False, states=0, accuracy=accuracy)
            asked = patch, aim, point.effort.max_iterations
            arguments = self._future, point.dot, job.assignment.storage, *asked
            future = job.shared("patch", (point.dot, asked), _PATCH_BYTES, solve_patch, *arguments, worker=worker)
            self._running[patch] = future, worker

    def _take(self, patch: Patch, manifold: Manifold) -> None:
        self._taken.append((patch, manifold))
        self._expansion.take(patch, manifold)
        array, best, unit = self._found.array, self._expansion.best, self._found.array.orbitals.unit
        energy = (best.energies[0] if best else array.energy) - self._job.point.hamiltonian.total_offset
        uncertainty = max(best.demands, key=lambda demand: demand.excess).uncertainty if best else unit
        self.history.append((float(energy) / unit, uncertainty / unit))

    def state(self) -> dict[str, Any]:
        patches = [(patch, *manifold[1:]) for patch, manifold in self._taken]
        return {"history": self.history, "tolerance": self._aim.tolerance, "patches": patches}

    def write_vectors(self, path: Path) -> StoredVectors:
        return StoredVectors.write(path, [np.concatenate([own.matrices.ravel().view(float) for _, own in self._taken])])

    def restore(self, state: dict[str, Any], vectors: StoredVectors) -> bool:
        """The expansion goes the same way again, with the patches that it was given."""
        if "patches" not in state or state["tolerance"] != self._aim.tolerance:
            return False
        rest = vectors.read(0).view(complex if self._found.array.orbitals.omega_c else float)
        for patch, *numbers in state["patches"]:
            if tuple(patch) not in self._expansion.waiting:
                break
            shape = Manifold.shape_of(patch)
            matrices, rest = np.split(rest, [np.prod(shape)])
            self._take(tuple(patch), Manifold(matrices.reshape(shape), *numbers))
        return True

    def conclude(self) -> Outcome:
        return described(self._job.point, self._found, self._expansion, self.history)

"""One point, planned and solved as in a run, but by this process alone and with its inputs in memory."""

import os
import threading
import time
import warnings
from dataclasses import replace
from functools import lru_cache

from qdflow.base.blas import one_blas_thread
from qdflow.base.errors import InputError, NotConvergedError, QdflowWarning
from qdflow.base.resources import IDLE_BYTES, Resources, format_bytes
from qdflow.cluster.local import LocalSite
from qdflow.graph.tasks.iteration import Assignment, Message
from qdflow.graph.tasks.job import SharedInputs
from qdflow.graph.tasks.local_job import LocalJob
from qdflow.graph.tasks.outcome import Outcome
from qdflow.graph.tasks.solving import solve_or_raise
from qdflow.methods.family import Work
from qdflow.model.point import Point
from qdflow.native.ahead.helpers import compiling_on
from qdflow.store.storage import Memory
from qdflow.sweep.planning.plan import Planned, arrange, plan_alone, plan_within, require_runnable

_KEPT_BYTES = 32e6


class _Recent(threading.local):
    """Each thread keeps a few results of pure tasks, such as integrals, for its next points, just as a run does."""

    def __init__(self) -> None:
        self.inputs = SharedInputs()


_RECENT = _Recent()


def solve_in_process(point: Point, storage: Memory, threads: int | None, memory: int | None) -> Outcome:
    """Returns only a converged outcome, and raises for any other."""
    machine = _machine(os.getpid(), int(time.monotonic()))
    resources = replace(machine, threads=threads or machine.threads, memory=memory or machine.memory)
    alone = _planned(point, resources)
    (arranged,) = arrange([alone], resources, chunks=None)
    with compiling_on(resources.threads, resources.memory):
        # A small sector is a family of one, which leaves the point to the iterative solvers if it misses the tolerance.
        outcomes = _solve(point, arranged.family, storage, 1) if arranged.family else []
        (outcome,) = outcomes or _solve(point, (point, alone.cost), storage, alone.cost.threads)
    if outcome.status == "unconverged":
        raise NotConvergedError(f"{point.caption()} is unconverged: {outcome.message}.")
    if outcome.status != "converged":
        raise InputError(f"{str(outcome.message).rstrip('.')}.")
    return outcome


@lru_cache(maxsize=1)
def _machine(_process: int, _second: int) -> Resources:
    """Reading the limits takes as long as a tiny point, so a reading serves for a second."""
    return LocalSite().resources


def _planned(point: Point, resources: Resources) -> Planned:
    """A run's plan counts on a store for the result, which here must find room beside the solver's vectors."""
    require_runnable(planned := plan_alone([point], resources, chunks=None))
    (entry,), result_bytes = planned, planned[0].cost.disk
    if entry.cost.memory + result_bytes + IDLE_BYTES > resources.memory:
        entry = plan_within(entry, resources.memory - result_bytes, resources, chunks=None)
    besides = result_bytes + IDLE_BYTES
    if entry.status != "pending":
        raise InputError(
            f"with its result in memory it needs {format_bytes(entry.cost.memory + besides)}, where "
            f"{format_bytes(resources.memory)} is available; {point.basis.shrink}, or use qdflow.run, with its store."
        )
    if ample := entry.cost.ample_memory:
        text = (
            f"{point.caption()} is slowed by lack of memory, and would be faster with {format_bytes(ample + besides)}."
        )
        warnings.warn(text, QdflowWarning, stacklevel=4)
    return entry


def _solve(point: Point, work: Work, storage: Memory, threads: int) -> list[Outcome]:
    def report(message: Message) -> None:
        if "warning" in message:
            warnings.warn(f"{point.caption()}: {message['warning']}", QdflowWarning, stacklevel=2)

    # These digests pass over the last digits, so an earlier call's input could have the same one and yet differ.
    inputs = SharedInputs() if storage.tables or storage.shells else _RECENT.inputs
    try:
        with one_blas_thread, LocalJob(inputs, Assignment(point, storage), report, threads) as job:
            return [outcome for ended in solve_or_raise(job, work) for _, outcome in ended]
    except SystemError as error:  # which is how Ctrl-C comes out of a kernel that is returning an array
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
    finally:
        inputs.trim(_KEPT_BYTES)

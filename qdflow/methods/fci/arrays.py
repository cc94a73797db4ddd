"""Which points may be arrays of dots, and what their patches would cost. Only the run finds the dots."""

from dataclasses import replace
from math import ceil

from qdflow.base.resources import IDLE_BYTES, Estimate, Resources
from qdflow.methods.fci.stages import is_driven
from qdflow.model.point import Point

_ELECTRONS = range(6, 13)  # fewer are solved whole, which gives their vectors
_FIRST_SECONDS, _SECONDS_PER_ELECTRON = 3.0, 4.0  # between those of a row and of a grid, at the usual accuracy
_USUAL_ACCURACY, _IN_A_FIELD, _OF_ONE_STATE = 0.02, 3.0, 0.3
_PATCH_BYTES = 1_000_000_000  # of a ring. Those of a row need less.
_RESULT_BYTES_PER_ELECTRON = 100_000


def may_be_array(point: Point) -> bool:
    dot = point.dot
    has_dots = not (dot.confinement.is_built_in or dot.conserves_m)
    return (
        point.basis.is_auto and dot.electrons in _ELECTRONS and has_dots and dot.strength > 0 and not is_driven(point)
    )


def array_estimate(point: Point, whole: Estimate, resources: Resources, spread: bool) -> Estimate:
    """With the time of the patches. In case it is no array, it has room for the `whole` FCI if a worker does."""
    dot = point.dot
    effort = max(_USUAL_ACCURACY / point.basis.accuracy, _OF_ONE_STATE) if point.wanted.states > 1 else _OF_ONE_STATE
    seconds = _SECONDS_PER_ELECTRON * dot.electrons * effort * (_IN_A_FIELD if dot.omega_c else 1)
    room = resources.memory - IDLE_BYTES
    threads = max(min(resources.threads, dot.electrons, room // _PATCH_BYTES), 1)
    workers = min(resources.workers, ceil(dot.electrons / threads)) if spread else 1
    return replace(
        whole,
        seconds=_FIRST_SECONDS + seconds / (threads * workers),
        memory=max(whole.memory if whole.memory <= room else 0, threads * _PATCH_BYTES),
        disk=dot.electrons * _RESULT_BYTES_PER_ELECTRON,
        threads=threads,
        workers=workers,
    )

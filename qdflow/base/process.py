"""Settings of the whole process, which the command may choose and the library must leave to its caller."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

_USUAL_THRESHOLDS = gc.get_threshold()
_RARE_THRESHOLDS = (5_000_000, *_USUAL_THRESHOLDS[1:])  # the first counts new objects; the largest sweep has fewer
_WITHOUT_BLAS_THREADS = ("run", "resume", "plan", "status")  # workers do without them, and the rest has no algebra


def tune_for(command: str) -> None:
    """Modules, points and rows are many objects and no garbage, and searching them takes a sixth of the time."""
    gc.set_threshold(*_RARE_THRESHOLDS)
    if command in _WITHOUT_BLAS_THREADS:  # they would start with NumPy, and spin while it is imported
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@contextmanager
def usual_collection() -> Iterator[None]:
    """For while tasks run in this process: a few objects of their garbage can hold large arrays."""
    thresholds = gc.get_threshold()
    if thresholds == _RARE_THRESHOLDS:
        gc.freeze()
        gc.set_threshold(*_USUAL_THRESHOLDS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)

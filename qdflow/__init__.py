"""Electrons in quantum dots of any shape. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qdflow.base.errors import ClusterError, InputError, NotConvergedError, QdflowError, QdflowWarning, StoreError
from qdflow.base.version import VERSION as __version__

if TYPE_CHECKING:
    from qdflow.api import PointResult, Results, basis, open, run

__all__ = [
    "ClusterError",
    "InputError",
    "NotConvergedError",
    "PointResult",
    "QdflowError",
    "QdflowWarning",
    "Results",
    "StoreError",
    "__version__",
    "basis",
    "open",
    "run",
]


def __getattr__(name: str) -> Any:
    """The rest is imported on first use, so that the command starts quickly."""
    if name in __all__:
        return getattr(import_module("qdflow.api"), name)
    raise AttributeError(f"module 'qdflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

"""Electrons in quantum dots of any shape. Only the names in `__all__` are public."""

from importlib import import_module

from qdflow.base.version import VERSION as __version__

# Each is imported on first use, so that the command starts quickly. Editors read __init__.pyi, which follows from this.
_NAMES_BY_MODULE = {
    "api.basis": ["basis"],
    "api.planning": ["plan"],
    "api.solving": ["solve"],
    "api.status": ["status"],
    "api.stores": ["merge", "open"],
    "api.submitting": ["fetch", "submit"],
    "api.sweeps": ["run"],
    "base.errors": ["ClusterError", "InputError", "NotConvergedError", "QdflowError", "QdflowWarning", "StoreError"],
    "report.point.result": ["PointResult"],
    "report.results": ["Results"],
    "states.hamiltonian": ["Hamiltonian"],
}
_MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = ["__version__"]
__all__ += sorted(_MODULES)


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return getattr(import_module(f"qdflow.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'qdflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

"""Which searches make their corrections in single precision, and the memory that they then have."""

from qdflow.eigen.space import doubles_for_mixed
from qdflow.model.sectors.sector import Sector

# In smaller sectors Python takes most of a step's time, and a second precision is not worth compiling.
_SINGLES_FROM = 20_000


def uses_singles(sector: Sector, solver: str) -> bool:
    return solver == "davidson" and sector.dimension >= _SINGLES_FROM


def double_slots(sector: Sector, solver: str, vectors: int) -> int:
    """The memory of a search with this many working vectors, in vectors of doubles. It never takes more."""
    return doubles_for_mixed(vectors) if uses_singles(sector, solver) else vectors

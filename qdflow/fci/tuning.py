"""The sizes that the kernels work in, and which kernels and precision a sector takes. Planning needs these too."""

from functools import lru_cache

from qdflow.eigen.space import doubles_for_mixed
from qdflow.integrals.pairs import pairs_of
from qdflow.model.sectors.sector import Sector

ROWS_PER_UNIT = 8  # the lanes of a vector register; in single precision, two units go together
SINGLE_LANES = 2 * ROWS_PER_UNIT
COLUMNS_PER_UNIT = 32  # several cache lines of each row at a time
NARROW = 4  # blocks with fewer columns than this would leave most lanes empty
TILE = 3  # output pairs per pass: 3 pairs x 2 halves x 8 lanes fill twelve 256-bit registers, or six of 512
SHORT_ABREAST = 2  # panels that go through short lists together

# Large blocks of integrals outgrow the caches, so each element that is read must serve more than one set of lanes.
ABREAST = 4  # panels that go through such a product together
LONG_LIST = 96  # pairs, from which the terms of one spin do that
LARGE_BLOCK = 512  # likewise for opposite spins
LIST_DEPTH = 1024  # input pairs at a time, so that D stays in the second-level cache
BLOCK_DEPTH, BLOCK_STRINGS = 512, 8  # likewise for opposite spins, and the K at a time

ELEMENTS_PER_THREAD = 100_000  # in a pass over a vector. Below this, waking a thread costs more than it saves

_CROWDED = 0.18  # the share of the orbitals at which the two opposite-spin kernels are about as fast
_PLAIN_ABREAST = 16  # panels of one entry each; with fewer, the threads would mostly fetch units of work
_NARROW_SHARE = 0.05
# In smaller sectors Python takes most of a step's time, and a second precision is not worth compiling.
_SINGLES_FROM = 20_000


def rows_abreast(sector: Sector) -> int:
    """The panels that the spin-down term takes together."""
    counts = pairs_of(sector.orbitals).counts
    if sector.carriers[1] < 2:
        return 1 if sector.carriers[1] else _PLAIN_ABREAST
    return ABREAST if counts @ counts >= LONG_LIST * counts.sum() else SHORT_ABREAST


def strings_abreast(sector: Sector) -> int:
    """Likewise for opposite spins. Over all pairs, two spin-down K share the integrals instead, if there are two."""
    if is_crowded(sector):
        return SHORT_ABREAST
    return ABREAST if sector.carriers[1] == 1 and pairs_of(sector.orbitals).counts.max() >= LARGE_BLOCK else 1


@lru_cache(maxsize=256)
def has_own_targets(sector: Sector) -> bool:
    """Whether each thread adds its part of a product to a vector of its own. Narrow rows would fly between cores."""
    in_narrow = sum(rows * columns for _, rows, columns in sector.blocks if columns < NARROW)
    return sector.carriers[0] > 1 and in_narrow >= _NARROW_SHARE * sector.dimension


def is_crowded(sector: Sector) -> bool:
    """Whether leaving out the pairs that a spin-down K blocks saves more than the halves of the integrals do."""
    up, down = sector.carriers
    return up > 0 and down - 1 >= _CROWDED * len(sector.orbitals)


def uses_singles(sector: Sector, solver: str) -> bool:
    return solver == "davidson" and sector.dimension >= _SINGLES_FROM


def double_slots(sector: Sector, solver: str, vectors: int) -> int:
    """The memory of a search with this many working vectors, in vectors of doubles. It never takes more."""
    return doubles_for_mixed(vectors) if uses_singles(sector, solver) else vectors

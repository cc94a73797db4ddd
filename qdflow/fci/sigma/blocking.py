"""Which terms of a sector take several panels through the product together, as large blocks of integrals need."""

from qdflow.fci.sigma.sizes import LARGE_BLOCK, LONG_LIST
from qdflow.integrals.pairs import pairs_of
from qdflow.model.sectors.sector import Sector


def joins_rows(sector: Sector) -> bool:
    """For the spin-down term."""
    counts = pairs_of(sector.orbitals).counts
    return sector.carriers[1] > 1 and counts @ counts >= LONG_LIST * counts.sum()


def joins_strings(sector: Sector) -> bool:
    """For the opposite-spin term, where a single electron of spin down leaves only one K to share the integrals."""
    return sector.carriers[1] == 1 and bool(pairs_of(sector.orbitals).counts.max() >= LARGE_BLOCK)

"""Which of the two opposite-spin kernels a sector takes, and so which tables it needs."""

from qdflow.model.sectors.sector import Sector

_CROWDED = 0.23  # the share of the orbitals at which the two kernels are about as fast


def is_crowded(sector: Sector) -> bool:
    """Whether leaving out the pairs that a spin-down K blocks saves more than the halves of the integrals do."""
    up, down = sector.carriers
    return up > 0 and down - 1 >= _CROWDED * len(sector.orbitals)

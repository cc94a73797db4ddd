"""What a product costs in a sector of either kind."""

from qdflow.fci.cut.cost import cut_cost
from qdflow.fci.sigma.cost import SigmaCost, sigma_cost
from qdflow.model.cut_sector import CutSector
from qdflow.model.sector import Sector


def product_cost(sector: Sector) -> SigmaCost:
    return cut_cost(sector) if isinstance(sector, CutSector) else sigma_cost(sector)

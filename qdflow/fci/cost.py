"""What a product costs, and how many a state takes, in a sector of either kind."""

from qdflow.fci.cut.cost import cut_cost, cut_iterations
from qdflow.fci.sigma.cost import SigmaCost, expected_iterations, sigma_cost
from qdflow.model.sectors.cut_sector import CutSector
from qdflow.model.sectors.sector import Sector


def product_cost(sector: Sector) -> SigmaCost:
    return cut_cost(sector) if isinstance(sector, CutSector) else sigma_cost(sector)


def expected_products(sector: Sector, coupling: float, tolerance: float, solver: str) -> int:
    if isinstance(sector, CutSector):
        return cut_iterations(sector, coupling, tolerance, solver)
    return expected_iterations(sector, coupling, tolerance, solver)

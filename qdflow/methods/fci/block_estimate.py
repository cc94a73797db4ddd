"""The cost of the block solver, which takes all of a well's parities at once on one worker."""

from math import ceil, comb, inf, log

from qdflow.base.resources import Estimate, Resources
from qdflow.eigen.block import DEPTH
from qdflow.fci.block.folding import can_fold
from qdflow.fci.kinds import costs_of, product_cost, scratch_bytes
from qdflow.fci.sigma.cost import real_products
from qdflow.integrals.blocks import element_count
from qdflow.methods.fci.spreading import useful_threads
from qdflow.methods.fci.stages import (
    parities_with_states,
    search_tolerance,
    states_sought,
    whole_dimension,
)
from qdflow.methods.integral_cost import integral_bytes, integral_seconds
from qdflow.model.point import Point

BLOCK = "block"
_MOST_ELECTRONS = 8  # with more, the spin states of one configuration are too many for a block
_TIGHTEST = 1e-10  # below it only Lanczos is sure to get past the rounding
_PRODUCTS_PER_FACTOR_E, _PRODUCTS_PER_GUARD = 0.7, 4
_SECONDS_PER_ELEMENT = 9e-8  # of all that a correction takes beside its product
_SERIAL_SHARE = 0.3  # of that
_SETUP_SECONDS, _SETUP_BYTES = 0.2, 150e6  # for the local orbitals and the small spaces
_GUIDE_VECTORS = 7  # of each sector: the diagonal, the places of a row's elements, and a correction on its way


def block_estimate(point: Point, resources: Resources) -> Estimate | None:
    """None if the point is not for this solver."""
    if not point.hamiltonian.is_cut_from_a_well or point.effort.solver == "lanczos":
        return None
    if point.dot.electrons > _MOST_ELECTRONS or search_tolerance(point) < _TIGHTEST:
        return None
    return block_cost(point, resources)


def block_cost(point: Point, resources: Resources, most_close_states: float = inf) -> Estimate:
    """A plan does not know the dots, so it allows for an array, whose lowest level has every coupling of the spins."""
    electrons, tolerance = point.dot.electrons, search_tolerance(point)
    sectors = [own.sector for own in parities_with_states(point)]
    sector, dimension = max(sectors, key=lambda own: own.dimension), whole_dimension(point)
    couplings, spins = comb(electrons, sector.down), sector.down + 1
    if point.wanted.spin is not None:
        couplings, spins = couplings - comb(electrons, sector.up + 1), 1
    couplings = int(min(couplings, most_close_states))
    states, guards = min(states_sought(point), dimension), spins * len(sectors)
    parts, cost, threads = 1 + sector.orbitals.is_complex, product_cost(sector), useful_threads(sector, resources)

    refined = max(states, (states + couplings) / 2)
    products = refined * _PRODUCTS_PER_FACTOR_E * log(10 / tolerance) + _PRODUCTS_PER_GUARD * guards
    beside = _SECONDS_PER_ELEMENT * parts * sector.dimension * (_SERIAL_SHARE + (1 - _SERIAL_SHARE) / threads)
    one_product = real_products(sector) * cost.seconds / threads
    seconds = (products + cost.measuring_products * states) * one_product + products * beside

    vector_bytes, clusters = 8 * parts * sector.dimension, couplings * ceil(states / couplings)
    followed, row_bytes = clusters + guards, vector_bytes // (1 + can_fold(sector))
    held = (2 * DEPTH + 1) * followed * row_bytes + (2 * clusters + _GUIDE_VECTORS * len(sectors)) * vector_bytes
    if electrons > 2:
        tables = len(sectors) * (cost.table_bytes + scratch_bytes(sector, threads))
        tables += int(costs_of(sector).integral_bytes(sector, False))
    else:
        tables = 8 * parts * element_count(sector.orbitals)
    return Estimate(
        seconds=integral_seconds(point) + _SETUP_SECONDS + seconds,
        memory=int(max(held + tables + _SETUP_BYTES, integral_bytes(point))),
        disk=states * vector_bytes,
        checkpoint=DEPTH * followed * row_bytes,
        dimension=dimension,
        threads=threads,
        slots=2 * DEPTH * followed,
        solver=BLOCK,
    )

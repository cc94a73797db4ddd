"""What it costs to diagonalise a point's whole matrices, and whether that is cheaper than iterating."""

from functools import lru_cache
from math import comb
from typing import NamedTuple

from qdflow.base.resources import IDLE_BYTES, Estimate, Resources
from qdflow.fci.spin import possible_spins
from qdflow.integrals.pairs import pairs_of
from qdflow.methods.fci.stages import parities_with_states, states_found
from qdflow.methods.integral_cost import integral_seconds
from qdflow.model.point import Point
from qdflow.model.sectors.sector import Sector

DENSE = "dense"
LARGEST_MATRIX = 4200  # rows; a larger one would keep a task too long from its checkpoints and from being cancelled
SECONDS_PER_CUBE = 8e-11  # for the lowest eigenvalues of a matrix

_SETUP_SECONDS = 3e-3
_SECONDS_PER_LISTED = 5e-8  # an electron that is left when a pair is taken from a determinant
_SECONDS_PER_TERM, _BYTES_PER_TERM = 1.5e-7, 110
_SECONDS_PER_ELEMENT, _COPIES_OF_A_MATRIX = 6e-8, 6
_SECONDS_PER_VECTOR_ELEMENT = 1e-9  # for each state and each element of the matrix
_SECONDS_PER_DENSITY_TERM = 1e-10
_BYTES_PER_AMPLITUDE = 64  # for each state and each pair of electrons in a determinant


class DenseCost(NamedTuple):
    listing: float  # seconds, once for all couplings
    solving: float  # seconds, for each
    memory: int


def dense_cost(point: Point) -> DenseCost:
    """Of the point's own parity, without its integrals."""
    return _cost(point.sector, states_found(point), point.wanted.spin is not None)


def is_diagonalised(point: Point, iterating: Estimate, resources: Resources) -> bool:
    """Whether whole matrices take less time than that search, and fit.

    A matrix is worth a product for each determinant, which the point's budget must allow.
    """
    if point.effort.solver != "auto" or iterating.chunks:
        return False
    if max(own.sector.dimension for own in point.parities) > min(LARGEST_MATRIX, point.effort.max_iterations):
        return False
    costs = [dense_cost(own) for own in parities_with_states(point)]
    seconds = integral_seconds(point) + sum(cost.listing + cost.solving for cost in costs)
    return seconds <= iterating.seconds and max(cost.memory for cost in costs) + IDLE_BYTES <= resources.memory


@lru_cache(maxsize=4096)
def _cost(sector: Sector, states: int, one_spin: bool) -> DenseCost:
    dimension, size, electrons = sector.dimension, len(sector.orbitals), sector.up + sector.down
    entries, parts = dimension * comb(electrons, 2), 1 + sector.orbitals.is_complex
    # A pair goes to any other of its label that the remaining electrons leave free.
    pairs, free = pairs_of(sector.orbitals).counts, 1 - max(electrons - 2, 0) / (2 * size)
    terms = entries + min(entries * free**2 * float(pairs @ pairs / pairs.sum()), 2 * dimension**2)
    blocks = [sector.states_of_spin(spin) for spin in possible_spins(sector)[: 1 if one_spin else None]]

    listing = _SETUP_SECONDS + _SECONDS_PER_LISTED * entries * electrons + _SECONDS_PER_TERM * terms
    eigenvalues = sum(SECONDS_PER_CUBE * n**3 + _SECONDS_PER_VECTOR_ELEMENT * min(states, n) * n**2 for n in blocks)
    densities = _SECONDS_PER_DENSITY_TERM * states * dimension * electrons**2 * size * (size + 30)
    solving = parts * _SECONDS_PER_ELEMENT * dimension**2 + parts**2 * eigenvalues + densities
    memory = _BYTES_PER_TERM * terms + 8 * parts * _COPIES_OF_A_MATRIX * dimension**2
    return DenseCost(listing, solving, int(memory + entries * (24 * electrons + _BYTES_PER_AMPLITUDE * states)))

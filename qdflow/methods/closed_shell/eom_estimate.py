"""What EOM-CCSD costs after the CCSD of its closed shell."""

from collections import Counter
from functools import lru_cache, partial

from qdflow.eigen.roots import block_size, subspace_size
from qdflow.integrals.blocks import element_count
from qdflow.methods.closed_shell.estimate import (
    Cost,
    element_bytes,
    flops_per_second,
    python_seconds,
    tensor_sizes,
    ways_to_add,
)
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.point import Point
from qdflow.model.sectors.quasiparticle import closed_electrons, is_added, label_of_quasiparticle

_BYTES_PER_SECOND = 5e9  # at which a product reads the integrals and the dressed tensors
_DRESSED_TENSORS = 8  # each of about the size of t2
_WORKING_VECTORS = 25  # for each one that is multiplied


@lru_cache(maxsize=1024)
def _doublets(orbitals: OrbitalSet, filled: int, added: bool) -> Counter[int]:
    """By the label of the quasiparticle: one orbital of its kind, or two of them less one of the other."""
    occupied, virtual = Counter(orbitals.labels[:filled].tolist()), Counter(orbitals.labels[filled:].tolist())
    (own, other), combined = (virtual, occupied) if added else (occupied, virtual), partial(ways_to_add, orbitals.rule)
    opposite = Counter({orbitals.rule.negate(label): count for label, count in other.items()})
    return own + combined(combined(own, own), opposite)


def dimensions(point: Point) -> list[int]:
    """Of each parity. Without M, Hartree-Fock may fill other parities than this counts on, but the sum is the same."""
    doublets = _doublets(point.hamiltonian.size, closed_electrons(point) // 2, is_added(point))
    return [doublets[label_of_quasiparticle(own, point.wanted.M)] for own in point.parities]


def search_cost(point: Point) -> Cost:
    """Each parity is searched by itself. Every iteration multiplies one vector for each root that is still open."""
    orbitals, filled, states = point.hamiltonian.size, closed_electrons(point) // 2, point.wanted.states
    sizes, size, dimension = tensor_sizes(orbitals, filled), element_bytes(orbitals), max(dimensions(point))
    slots, block = subspace_size(dimension, states), min(block_size(dimension), states + 1)
    rounds = min(14 + 4 * abs(point.hamiltonian.coupling) + 8 * (states > 1), 1 + dimension / (states + 1))
    products = len(point.parities) * rounds * (states + 0.5)
    iterations = max(len(point.parities) * rounds, products / block)
    per_iteration = python_seconds(point) / 2 + 2e-9 * slots**3 + 1e-9 * size * slots * dimension
    per_iteration += _DRESSED_TENSORS * size * sizes.amplitudes / _BYTES_PER_SECOND
    ladders = iterations * 2 * size * element_count(orbitals) / _BYTES_PER_SECOND
    ladders += products * sizes.ladder_flops / filled / flops_per_second(point)
    dressing = python_seconds(point) + size / 8 * (3e-7 * sizes.amplitudes + 3e-9 * sizes.kets)
    return Cost(
        parallel_seconds=ladders * is_added(point),
        serial_seconds=dressing + iterations * per_iteration + products * 1.5e-8 * size * dimension,
        memory=size * (2 * slots + _WORKING_VECTORS * block) * dimension,  # the dressed tensors replace those of CCSD
        checkpoint=size * slots * dimension,
    )

"""The lowest states of a `BoxHamiltonian`, among products that are selected until the rest no longer matter."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints, Numbers
from qdflow.wells.solvers.box_hamiltonian import BoxHamiltonian

_MOST_PRODUCTS = 2600  # of one label
# A smooth well is done by this many. A kink never is, so beyond it the tolerance gives way.
_CHEAP_PRODUCTS = 800
_SPARE_WEIGHT = 1e-4  # of the errors of the spare states, which only guard the order of the others


class States(NamedTuple):
    energies: Floats
    labels: Ints
    coefficients: Numbers  # [state, a, b]
    error: float  # the largest of an energy, for lack of further products
    is_exhausted: bool  # whether there was no room for enough of them


def lowest_states(
    hamiltonian: BoxHamiltonian,
    count: int,
    spare: int,
    depth: float,
    tolerance: float,
    hopeless: float = np.inf,
    winding: float = 0.0,
) -> States:
    """`depth` is about the span of their energies. A product that is left out would lower a state's energy E by

    |<product|H|state>|^2 / (<product|H|product> - E).

    It gives up early if the error is still `hopeless` once the products are no longer cheap.

    In a field the outermost states are made of products that lie higher by the `winding`. In a round well nothing leads
    to those from the lower ones, so they are there from the start.
    """
    separable, labels = hamiltonian.separable, hamiltonian.labels
    ranked, room = np.sort(separable, axis=None), _MOST_PRODUCTS * (int(labels.max()) + 1)
    first = np.clip(np.searchsorted(ranked, ranked[0] + 1.5 * depth), 3 * (count + spare), room // 2)
    first = max(first, min(int(np.searchsorted(ranked, ranked[0] + winding)), 3 * room // 4))
    selected = separable <= ranked[min(first, len(ranked) - 1)]
    while True:
        energies, own_labels, coefficients = diagonalise(hamiltonian, selected, count + spare)
        gaps = np.maximum(hamiltonian.diagonal - energies[:, None, None], depth / 4)
        is_candidate = ~selected & (labels == own_labels[:, None, None])
        gains = np.abs(hamiltonian.apply(coefficients)) ** 2 / gaps * is_candidate
        gains[count:] *= _SPARE_WEIGHT
        error, size = float(gains.sum(axis=(1, 2)).max()), int(selected.sum())
        allowed = tolerance * max(1.0, size / room * _MOST_PRODUCTS / _CHEAP_PRODUCTS) ** 6
        is_dear = size > max(room * _CHEAP_PRODUCTS / _MOST_PRODUCTS, 15 * (count + spare))
        if error <= allowed or size >= room or (is_dear and error > hopeless):
            return States(energies, own_labels, coefficients, error, error > allowed)
        order = np.argsort(gains.max(axis=0), axis=None)[::-1]
        left = np.cumsum(gains.reshape(len(gains), -1)[:, order[::-1]], axis=1).max(axis=0)[::-1]
        more = np.clip((left > allowed / 10).sum(), size // 8, min(2 * size, room - size))
        selected.flat[order[:more]] = True


def diagonalise(hamiltonian: BoxHamiltonian, selected: Bools, count: int) -> tuple[Floats, Ints, Numbers]:
    from scipy.linalg import eigh  # slow to import

    found = []
    for label in np.unique(hamiltonian.labels[selected]).tolist():
        a, b = np.nonzero(selected & (hamiltonian.labels == label))
        lowest = (0, min(count, len(a)) - 1)
        energies, vectors = eigh(hamiltonian.matrix(a, b), subset_by_index=lowest, overwrite_a=True, check_finite=False)
        found += [(energy, label, (a, b), vector) for energy, vector in zip(energies, vectors.T, strict=True)]
    found = sorted(found, key=lambda state: state[0])[:count]
    coefficients = np.zeros((len(found), *selected.shape), dtype=hamiltonian.dtype)
    for own, (_, _, products, vector) in zip(coefficients, found, strict=True):
        own[products] = vector
    return np.array([state[0] for state in found]), np.array([state[1] for state in found]), coefficients

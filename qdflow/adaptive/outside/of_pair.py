"""The coupling of two electrons. Their state is a function of two nodes, which the interaction only multiplies."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from qdflow.adaptive.outside.coupling import Coupling, Surroundings
from qdflow.adaptive.space.functions import classes_of
from qdflow.adaptive.space.space import pieces
from qdflow.base.arrays import Numbers
from qdflow.fci.listed import every_determinant
from qdflow.model.sectors.sector import Sector


class Pair:
    """The state sum_pq matrix[p, q] phi_p(r1) phi_q(r2)."""

    def __init__(self, sector: Sector, vector: Numbers) -> None:
        self.label, self.matrix = sector.label, np.zeros((len(sector.orbitals),) * 2, dtype=vector.dtype)
        self.matrix[tuple(every_determinant(sector).T)] = vector
        if not sector.down:
            self.matrix = (self.matrix - self.matrix.T) / np.sqrt(2)
        self.density: Numbers = 2 * self.matrix @ self.matrix.conj().T


def couplings_of_pairs(states: Sequence[Pair], around: Surroundings) -> list[Coupling]:
    couplings, size = [], around.size
    for state, product in zip(states, _interaction_times(states, around), strict=True):
        singles, doubles = product[:, :size] + around.one_body @ state.matrix, product[:, size:]
        amplitudes, basis = doubles / around.pair_gaps, around.values.rows[:size]
        together = (basis * (state.matrix @ basis)).sum(axis=0)
        couplings.append(
            Coupling(
                2 * singles @ singles.conj().T,
                2 * singles @ state.matrix.conj().T,
                np.abs(doubles) ** 2,
                2 * amplitudes @ amplitudes.conj().T,
                float(around.contact @ np.abs(together) ** 2),
            )
        )
    return couplings


def _interaction_times(states: Sequence[Pair], around: Surroundings) -> Numbers:
    """[state, a, p or b] = <a p|v|state>."""
    space, nodes, values, size = around[:4]
    basis, pool, subtract = values[:size], values[size:], space.rule.subtract
    halves = [state.matrix @ basis.rows for state in states]  # [p, the second node]
    products = np.zeros((len(states), len(pool), len(values)), dtype=np.result_type(values.rows, *halves))
    for rows in pieces(np.arange(len(nodes)), len(nodes) * len(np.unique(basis.labels))):
        kernel = cache(partial(space.interaction, rows=nodes[rows], columns=nodes))
        for state, half, product in zip(states, halves, products, strict=True):
            held = [(label, own) for label, own in classes_of(basis.labels) if half[own].any()]
            parts = [(label, basis.rows[np.ix_(own, rows)].T @ half[own]) for label, own in held]
            for label, first in classes_of(pool.labels):
                second = np.flatnonzero(values.labels == subtract(state.label, label))
                scattered = sum(kernel(space.unsigned(subtract(own, label))) * part for own, part in parts)
                bras = pool.rows[np.ix_(first, rows)].conj(), values.rows[second].conj().T
                product[np.ix_(first, second)] += bras[0] @ scattered @ bras[1]
    return space.as_matrix(products)

"""The next orbitals: the natural orbitals of all wanted states together, within the basis and the pool."""

import numpy as np

from qdflow.adaptive.rounds import Round
from qdflow.adaptive.space.functions import Functions, eigenvectors, whole_levels
from qdflow.adaptive.space.space import Space

_OF_BYSTANDER = 2e-3  # the weight of a state on which nothing is demanded, so that it stays in sight
_OF_SEED = 2e-2
_ROUNDING = 1e-14


class Ranking:
    """By first-order occupations. To favour those that differ between close states gains nothing, and adds noise."""

    def __init__(self, space: Space, this: Round) -> None:
        outside, spectrum = this.outside, this.spectrum
        weights = np.full(len(spectrum.energies), _OF_BYSTANDER)
        weights[: spectrum.wanted] = weights[[demand.upper for demand in spectrum.demands]] = 1
        mean = np.tensordot(weights, outside.densities, 1) / weights.sum()
        if len(outside.seeds):
            seeds = space.at_nodes(outside.functions).overlaps(outside.seeds)
            mean = mean + _OF_SEED * seeds @ seeds.conj().T
        occupations, columns, labels = eigenvectors(-mean, outside.functions.labels)
        self._occupations, self._natural = -occupations, outside.functions.mixed(columns, labels)

    def first(self, count: int) -> Functions:
        """Or a few less, so as not to part a degenerate level."""
        return self._natural[: whole_levels(self._occupations, min(count, int((self._occupations > _ROUNDING).sum())))]

"""The next orbitals: those of the basis and the pool that matter most to what is demanded."""

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.basis.choice.demands import Spectrum
from qdflow.basis.outside.measure import Outside
from qdflow.basis.space.functions import Functions, eigenvectors, whole_levels
from qdflow.basis.space.space import Space

_MAIN = 5e-3  # an orbital with this occupation is kept, whatever it does to a splitting
_OF_BYSTANDER = 2e-3  # the weight of a state that is neither wanted nor a rival, so that it stays in sight
_OF_SEED = 2e-2
_OF_SPLITTINGS = 0.02


def selected(space: Space, outside: Outside, spectrum: Spectrum, size: int) -> Functions:
    """First the main natural orbitals of all states together, and then the weak ones.

    Most of those lower all states alike, as the van der Waals force between dots does. So a weak one counts also by the
    difference of its occupations in two states, over their splitting.
    """
    functions, weights = outside.functions, np.full(len(spectrum.energies), _OF_BYSTANDER)
    weights[: spectrum.wanted] = weights[[demand.upper for demand in spectrum.demands]] = 1
    mean = _mean(outside.densities, weights)
    if len(outside.seeds):
        seeds = space.at_nodes(functions).overlaps(outside.seeds)
        mean = mean + _OF_SEED * seeds @ seeds.conj().T
    occupations, natural, labels = eigenvectors(-mean, functions.labels)
    main = whole_levels(-occupations, min(int((-occupations > _MAIN).sum()), size))
    weak, importance = natural[:, main:], np.diag(-occupations[main:])
    for demand in spectrum.demands:
        if demand.lower is not None:
            difference = weak.conj().T @ (outside.densities[demand.upper] - outside.densities[demand.lower]) @ weak
            sizes, directions, _ = eigenvectors(difference, labels[main:])
            scale = _OF_SPLITTINGS * spectrum.aim.accuracy * spectrum.unit / demand.allowed / len(spectrum.demands)
            importance = importance + scale * (directions * np.abs(sizes)) @ directions.conj().T
    ranks, turn, weak_labels = eigenvectors(-importance, labels[main:])
    more = whole_levels(-ranks, min(size - main, len(ranks)))
    columns = np.hstack([natural[:, :main], weak @ turn[:, :more]])
    return functions.mixed(columns, np.concatenate([labels[:main], weak_labels[:more]]))


def _mean(densities: Numbers, weights: Numbers) -> Numbers:
    return np.tensordot(weights, densities, 1) / weights.sum()

"""Whether an electron may belong in another dot. No perturbation theory shows that, if the dots hardly touch."""

from typing import NamedTuple

import numpy as np

from qdflow.adaptive.landscape import Landscape
from qdflow.adaptive.outside.field import OCCUPIED, Field
from qdflow.base.arrays import Floats, Numbers
from qdflow.integrals.momenta import momentum_rule
from qdflow.wells.orbitals import WellOrbitals

# In the spacing of a dot's levels: how far the estimate may be off, for a lone electron and for each further one.
_MARGIN, _MARGIN_PER_ELECTRON, _MOST_ELECTRONS_IN_MARGIN = 0.2, 0.4, 3
_MARGIN_OF_REPULSION = 0.45  # the field is too weak among several electrons, and those that stay draw together
_SEVERAL, _SURE_MARGIN = 1.5, 0.7  # in a dot with so many electrons, this share of the margin is sure to be needed
_CORRELATION = 0.42  # two electrons repel each other by U / sqrt(1 + this U / spacing), if U is their Hartree energy
_ORBITALS_PER_ELECTRON, _FOR_THE_NEW_ONE = 3, 0.8
_DISTANCES = 200


class Transfers(NamedTuple):
    """By the dot that would take the electron."""

    gains: Floats  # the most energy that could be gained, or zero
    charges: Floats  # before it
    orbitals: Floats  # how many of the basis lie there

    def unseen_gain(self, are_chosen: bool) -> float:
        """The largest in a dot that has too few orbitals for FCI to judge one more electron there.

        Of chosen orbitals, each further pair of electrons needs only one.
        """
        needed = _ORBITALS_PER_ELECTRON * self.charges
        needed = np.minimum(needed, _ORBITALS_PER_ELECTRON + self.charges / 2) if are_chosen else needed
        return float(self.gains[self.orbitals < needed + _FOR_THE_NEW_ONE].max(initial=0))


def transfers_of(landscape: Landscape, orbitals: WellOrbitals, density_matrix: Numbers, field: Field) -> Transfers:
    """An electron leaves with the mean energy of its dot, and arrives in a Gaussian that feels all the others."""
    dots, levels = landscape.dots, landscape.levels
    u, v = orbitals.box.axes(orbitals.sines + 2)
    values = orbitals.on(u, v).reshape(len(orbitals), -1) * np.sqrt((u[1] - u[0]) * (v[1] - v[0]))
    x, y = (own.ravel() for own in np.broadcast_arrays(*orbitals.box.frame.to_plane(u[:, None], v[None])))
    numbers, density = dots.numbers_at(x, y), (values * (density_matrix @ values.conj())).sum(axis=0).real
    of_all = (np.abs(values) ** 2).sum(axis=0)
    charges, counts = (np.bincount(numbers, own, len(dots)).astype(float) for own in (density, of_all))

    spacings = np.array([level.spacing for level in levels])
    others = np.clip(charges - 1, 0, _MOST_ELECTRONS_IN_MARGIN)
    margins = spacings * (_MARGIN + _MARGIN_PER_ELECTRON * others)
    margins += _MARGIN_OF_REPULSION * np.abs(field.repulsions) * np.minimum(others, 1)
    is_donor, gains = charges > OCCUPIED, np.zeros(len(dots))
    for dot, (place, level) in enumerate(zip(dots.places, levels, strict=True)):
        felt = _felt(landscape, np.hypot(x - place[0], y - place[1]), level.spacing)
        from_each = np.bincount(numbers, density * felt, len(dots))
        of_one = from_each / np.maximum(charges, 1)
        avoiding = 1 / np.sqrt(1 + _CORRELATION * abs(of_one[dot]) / level.spacing)
        arriving = level.energy + from_each.sum() - (1 - avoiding) * from_each[dot]
        if charges[dot] > _SEVERAL:  # it comes on top of the last one there
            arriving = field.energies[dot] + _SURE_MARGIN * margins[dot] + avoiding * of_one[dot]
        gained = field.energies + margins + of_one - arriving
        gains[dot] = gained[is_donor & (np.arange(len(dots)) != dot)].max(initial=0)
    return Transfers(gains, charges, counts)


def _felt(landscape: Landscape, distances: Floats, spacing: float) -> Floats:
    """The repulsion between a point charge and the lowest orbital of an oscillator with this spacing."""
    from scipy.special import j0  # slow to import

    samples = distances.max() * np.linspace(0, 1, _DISTANCES) ** 2
    k, weights = momentum_rule(7 * np.sqrt(spacing), samples[-1], landscape.repulsion.screening)
    table = j0(np.outer(samples, k)) @ (weights * np.exp(-(k**2) / (4 * spacing)))
    return landscape.repulsion.strength * np.interp(distances, samples, table)

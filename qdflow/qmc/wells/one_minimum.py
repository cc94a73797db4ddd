"""The trial function in a convex well. Its envelope has the shape of a small FCI state's density."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.qmc.trial.function import Confinement, Nodes
from qdflow.qmc.trial.nodes import Polynomial, from_orbitals, with_derivatives
from qdflow.qmc.wells.survey import Survey
from qdflow.qmc.wells.table import PotentialTable

_POINTS = 128  # along each axis
_FAINTEST = 1e-14  # of the density's peak, where the envelope levels off


class Enveloped(NamedTuple):
    """Walkers have coordinates along the axes of the orbitals' box, about the centre of charge."""

    confinement: Confinement
    centre: Floats  # in the box
    long_axis: tuple[float, float]
    radius: float
    places: Floats  # [sample, x or y], drawn from the density

    def nodes(self, spin: float) -> Nodes:
        """Without M, a singlet has none, and a triplet's is where both electrons are level along the long axis."""
        level: Polynomial = dict(zip(((1, 0, 0), (0, 1, 0)), self.long_axis, strict=True))
        ups, downs = ([(0, 1)], [()]) if spin else ([(0,)], [(0,)])
        return from_orbitals(with_derivatives([{(0, 0, 0): 1.0}, level]), ups, downs, np.ones((1, 1)))


def envelop(
    table: PotentialTable, survey: Survey, is_circular: bool, samples: int, random: np.random.Generator
) -> Enveloped:
    from scipy.ndimage import zoom  # slow to import

    u, v = (np.linspace(-half, half, _POINTS) for half in survey.orbitals.box.half_widths)
    charge = survey.density(u, v)
    logarithm = np.log(charge / charge.max() + _FAINTEST) / 2
    envelope = zoom(logarithm, np.divide(table.coefficients.shape, _POINTS), mode="nearest")

    places = np.sqrt(survey.orbitals.unit) * np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1).reshape(-1, 2)
    weights = charge.ravel() / charge.sum()
    centre = np.zeros(2) if is_circular else np.average(places, axis=0, weights=weights)
    spreads, axes = np.linalg.eigh(np.cov(places.T, aweights=weights))
    drawn = random.choice(places, samples, p=weights) - centre + 0.05 * random.normal(size=(samples, 2))
    grid = table.grid - np.pad(centre, (0, 2))
    confinement = Confinement(1.0, 0.0, np.array([table.coefficients, envelope]), grid)
    return Enveloped(confinement, centre, tuple(axes[:, 1]), float(np.sqrt(2 * spreads.sum())), drawn)

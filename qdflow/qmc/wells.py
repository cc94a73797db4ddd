"""Two electrons in any well: its potential as a table, and an envelope from the density of a small FCI state."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.fci.small.pair import pair_states
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.model.parameters import Dot
from qdflow.model.screening import COULOMB
from qdflow.model.well import confined_orbitals
from qdflow.qmc.trial import Confinement
from qdflow.wells.basin import basin_of
from qdflow.wells.orbitals import WellOrbitals
from qdflow.wells.potential import Potential

_ORBITALS = 15
_POINTS, _ENVELOPE_POINTS = 512, 128  # along each axis
_HIGHEST = 1e3  # above the bottom, where a wall is cut off
_NEAR_EDGE = 0.85  # of the way from the table's middle
_FAINTEST = 1e-14  # of the density's peak, where the envelope levels off


class Tabulated(NamedTuple):
    """Walkers have coordinates along the axes of the orbitals' box, about the centre of charge."""

    confinement: Confinement
    origin: tuple[float, float]  # of the user's coordinates
    long_axis: tuple[float, float]
    radius: float
    places: Floats  # [sample, x or y], drawn from the density
    bottom: float  # what the table leaves out of the potential

    def is_crowded_at_edge(self, walkers: Floats) -> bool:
        """No walker leaves the table, which is as wide as one electron's orbitals are."""
        first, steps = self.confinement.grid.reshape(2, 2)
        return bool((np.abs((walkers[..., :2] - first) / (steps * _POINTS) - 0.5) > _NEAR_EDGE / 2).any())


def guiding_orbitals(dot: Dot, potential: Potential) -> WellOrbitals:
    """Raises `WellError`."""
    orbitals = confined_orbitals(dot, potential, _ORBITALS)
    # An orbital of a circular well must not be left without its mirror image.
    return orbitals.lowest(len(orbitals) - 1) if dot.is_circular and orbitals.labels.sum() else orbitals


def pair_density(orbitals: WellOrbitals, coupling: float, spin: int, total_m: int | None) -> Floats:
    """The density matrix of the lowest state of this spin. Too few orbitals for such a state are filled evenly."""
    integrals, size = well_integrals(orbitals, COULOMB), len(orbitals)
    labels = [label for label in integrals.pairs.labels.tolist() if total_m in (None, label)]
    states = [state for label in labels for state in pair_states(integrals, coupling, label, spin, 1, size)]
    matrix = min(states, key=lambda state: state.energy).matrix if states else np.eye(size)
    return np.asarray(matrix @ matrix.T)


def tabulate(
    potential: Potential,
    orbitals: WellOrbitals,
    density: Floats,
    is_circular: bool,
    samples: int,
    random: np.random.Generator,
) -> Tabulated:
    """`density` is a matrix between the orbitals."""
    from scipy.ndimage import spline_filter, zoom  # slow to import

    box, scale = orbitals.box, np.sqrt(orbitals.unit)
    u, v = (np.linspace(-half, half, _POINTS) for half in box.half_widths)
    heights = basin_of(potential).on(box.frame, u, v) / orbitals.unit
    bottom = float(heights.min())

    few_u, few_v = (np.linspace(-half, half, _ENVELOPE_POINTS) for half in box.half_widths)
    values = orbitals.values(*box.frame.to_plane(few_u[:, None], few_v[None]))
    charge = np.maximum(((values.conj() @ density) * values).sum(axis=-1).real, 0)
    envelope = zoom(np.log(charge / charge.max() + _FAINTEST) / 2, _POINTS / _ENVELOPE_POINTS, mode="nearest")

    places, weights = scale * np.stack(np.meshgrid(few_u, few_v, indexing="ij"), axis=-1).reshape(-1, 2), charge.ravel()
    centre = np.zeros(2) if is_circular else np.average(places, axis=0, weights=weights)
    spreads, axes = np.linalg.eigh(np.cov(places.T, aweights=weights))
    drawn = random.choice(places, samples, p=weights / weights.sum()) - centre + 0.05 * random.normal(size=(samples, 2))
    tables = np.array([spline_filter(np.minimum(heights - bottom, _HIGHEST), mode="nearest"), envelope])
    grid = np.array([scale * u[0] - centre[0], scale * v[0] - centre[1], scale * (u[1] - u[0]), scale * (v[1] - v[0])])
    origin = scale * np.array(box.frame.from_plane(0.0, 0.0)) - centre
    radius = float(np.sqrt(2 * spreads.sum()))
    return Tabulated(Confinement(1.0, 0.0, tables, grid), tuple(origin), tuple(axes[:, 1]), radius, drawn, bottom)

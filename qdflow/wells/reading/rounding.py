"""The step to which a potential's values were rounded."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qdflow.base.arrays import Floats
from qdflow.wells.reading.samples import Samples

_MOST_DIGITS = 12
_FEWEST_VALUES = 4  # fewer are the floors of a stepped well
_STENCIL = 8


def resolution_of(written: Floats, plane: Samples, sign: float) -> float:
    """0 if the values are exact. `plane` has the samples that are used, and `sign` that of an energy to a value.

    With a fixed number of digits the step grows with the value. The one that counts is that in the well, which is
    taken as the lowest quarter of the plane.
    """
    energies = np.sign(sign) * plane.values
    size = np.abs(energies[energies <= np.quantile(energies, 0.25)]).max()
    if size < 1e-100:
        return 0.0
    highest = 10.0 ** np.floor(np.log10(size))
    for decade in (highest, highest / 10):
        alike = np.unique(written[(np.abs(written) >= decade) & (np.abs(written) < 10 * decade)])
        if len(alike) >= _FEWEST_VALUES:
            break
    else:
        return 0.0
    step = _decimal_step(alike, decade)
    if decade < 1e30 and (alike == alike.astype(np.float32)).all():
        step = max(step, float(np.spacing(np.float32(size))))
    # Round numbers may also be exact, as are those of a polynomial at round coordinates, even with some steps in it.
    is_exact = not plane.is_mesh and _roughness(plane) < 1e-3 * step
    return 0.0 if is_exact else step


def _decimal_step(values: Floats, decade: float) -> float:
    """Of the differences, since an offset may have been added afterwards."""
    for digits in range(_MOST_DIGITS):
        unit = decade / 10**digits
        steps = (values - values[0]) / unit
        if np.abs(steps - steps.round()).max() < 1e-14 * 10**digits + 1e-9:
            return float(f"{unit * np.gcd.reduce(steps.round().astype(np.int64)):.12g}")
    return 0.0


def _roughness(grid: Samples) -> float:
    """The median size of high differences along the axes, in which noise has its own size. Level runs do not count."""
    largest = 0.0
    for axis, values in zip(grid.coordinates, (grid.values.T, grid.values), strict=True):
        count = min(_STENCIL, len(axis))
        nodes = sliding_window_view(axis, count)
        gaps = (nodes[:, :, None] - nodes[:, None, :]) / np.ptp(nodes, axis=1)[:, None, None]
        weights = 1 / np.prod(gaps + np.eye(count), axis=2)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        runs = sliding_window_view(values, count, axis=1)
        differences = np.einsum("lnk,nk->ln", runs, weights)[np.ptp(runs, axis=2) > 0]
        largest = max(largest, float(np.median(np.abs(differences))) if len(differences) else 0.0)
    return largest

"""From samples to a table: the units are applied, a plane is taken, and a mesh is put on a grid."""

import hashlib
import warnings
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError, QdflowWarning
from qdflow.base.kinds import tidy
from qdflow.base.limits import MOST_TABLE_POINTS
from qdflow.wells.reading.interfaces import with_sides_apart
from qdflow.wells.reading.mesh import resample
from qdflow.wells.reading.planes import in_plane
from qdflow.wells.reading.samples import FEWEST_ON_AXIS, Samples
from qdflow.wells.reading.units import MEV
from qdflow.wells.table import OF_THE_FILE, Table

_FEWEST_NODES = 30
_SMALLEST_DEVICE_NM = 2.0
_MOST_DIGITS = 12
_FEWEST_VALUES = 4  # fewer are the floors of a stepped well
_STENCIL = 8


def tabulate(samples: Samples, unit: str, sign: int, plane: float | None) -> tuple[str, Table]:
    """The digest of the energies and their places, and their table. `sign` is that of an energy to a value.

    A mesh's digest is that of its nodes, since the last digits of its table differ between machines.
    """
    flat = with_sides_apart(in_plane(samples, plane))
    _require_usable(flat, unit in MEV)
    factor = sign * MEV.get(unit, 1.0)
    energies = replace(flat, values=factor * flat.values)
    resolution = tidy(abs(factor) * _resolution_of(samples.values, flat, factor))
    layout = unit in MEV, flat.values.shape, plane if len(flat.coordinates) == 3 else None
    digest = hashlib.sha256(repr(layout).encode())
    for each in (*energies.coordinates, energies.values):
        digest.update(_in_twelve_digits(each))
    digest.update("".join(flat.cautions).encode())
    if flat.is_mesh:
        energies, has_steps = resample(energies, plane, resolution)
        digest.update(b"steps" * has_steps)  # a store may hold an earlier version's table of these nodes, which rang
    (x, y), values, cautions = energies.coordinates, energies.values, energies.cautions
    for caution in cautions:
        warnings.warn(f"{samples.source}{caution.removeprefix(OF_THE_FILE)}.", QdflowWarning, stacklevel=2)
    return digest.hexdigest()[:16], Table(x, y, np.ascontiguousarray(values), unit in MEV, resolution, cautions)


def _in_twelve_digits(numbers: Floats) -> bytes:
    """Rounded to twelve digits of their median, so that a change of units leaves no trace and a wall hides nothing."""
    exponent = int(f"{np.median(np.abs(numbers)) + 1e-30:.3e}".partition("e")[2])
    digits = np.round(numbers * float(f"1e{11 - exponent}")) + 0.0
    return np.append(digits, exponent).astype("<f8").tobytes()


def _require_usable(samples: Samples, is_in_nm: bool) -> None:
    source, values = samples.source, samples.values
    if len(bad := np.argwhere(~(np.abs(values) < 1e100))):
        where = samples.place_of(tuple(bad[0]))
        raise InputError(
            f"{source} has NaN or infinity at {len(bad):,} of its points, such as {where}. Give a region in which "
            "the potential is finite everywhere; a wall needs only to be high."
        )
    if values.size < _FEWEST_NODES if samples.is_mesh else min(values.shape) < FEWEST_ON_AXIS:
        raise InputError(
            f"{source} has too few points: {' x '.join(map(str, values.shape))}. A grid needs {FEWEST_ON_AXIS} along "
            f"each axis and a mesh {_FEWEST_NODES} in all, and a dot many more. Is it cut off? Export a finer one."
        )
    if values.size > MOST_TABLE_POINTS:
        raise InputError(
            f"{source} has {values.size:,} points, and {MOST_TABLE_POINTS:,} are allowed. Give only the region "
            "around the dot, or a coarser grid."
        )
    if is_in_nm and (width := max(np.ptp(axis) for axis in samples.coordinates[:2])) < _SMALLEST_DEVICE_NM:
        raise InputError(
            f"{source} is only {width:g} nm wide, so its lengths are in another unit. Give them in nm, or in a text "
            "file put a line such as `% Length unit: um` at the top."
        )


def _resolution_of(written: Floats, plane: Samples, sign: float) -> float:
    """The step to which the values were rounded, or 0 if they are exact. `plane` has the samples that are used.

    With a fixed number of digits the step grows with the value. The one that counts is that in the well, which is
    taken as the lowest quarter of the plane. `sign` is that of an energy to a value.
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

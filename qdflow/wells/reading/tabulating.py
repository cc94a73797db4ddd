"""From samples to a table: the units are applied, a plane is taken, and a mesh is put on a grid."""

import hashlib
import warnings
from dataclasses import replace

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError, QdflowWarning
from qdflow.base.kinds import tidy
from qdflow.base.limits import MOST_TABLE_POINTS
from qdflow.wells.reading.interfaces import with_sides_apart
from qdflow.wells.reading.mesh import resample
from qdflow.wells.reading.planes import in_plane
from qdflow.wells.reading.rounding import resolution_of
from qdflow.wells.reading.samples import FEWEST_ON_AXIS, Samples, place
from qdflow.wells.reading.units import MEV
from qdflow.wells.table import OF_THE_FILE, Table

_FEWEST_NODES = 30
_SMALLEST_DEVICE_NM = 2.0


def tabulate(samples: Samples, unit: str, sign: int, plane: float | None) -> tuple[str, Table]:
    """The digest of the energies and their places, and their table. `sign` is that of an energy to a value.

    A mesh's digest is that of its nodes, since the last digits of its table differ between machines.
    """
    flat = with_sides_apart(in_plane(samples, plane))
    _require_usable(flat, unit in MEV)
    factor = sign * MEV.get(unit, 1.0)
    energies = replace(flat, values=factor * flat.values)
    resolution = tidy(abs(factor) * resolution_of(samples.values, flat, factor))
    layout = unit in MEV, flat.values.shape, plane if len(flat.coordinates) == 3 else None
    digest = hashlib.sha256(repr(layout).encode())
    for each in (*energies.coordinates, energies.values):
        digest.update(_in_twelve_digits(each))
    digest.update("".join(cautions := flat.cautions).encode())
    if flat.is_mesh:
        x, y, values, has_steps, of_mesh = resample(energies, plane, resolution)
        cautions += of_mesh
        digest.update(b"steps" * has_steps)  # a store may hold an earlier version's table of these nodes, which rang
    else:
        (x, y), values = energies.coordinates, energies.values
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
        indices = [bad[0][0]] * len(samples.coordinates) if samples.is_mesh else bad[0]
        where = place([axis[index] for axis, index in zip(samples.coordinates, indices, strict=True)])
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

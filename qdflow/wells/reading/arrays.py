"""A potential as NumPy's arrays, from Python or from its own files."""

import io
import warnings
import zipfile
from collections.abc import Sequence

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError, QdflowWarning
from qdflow.base.limits import MOST_POTENTIAL_BYTES
from qdflow.wells.reading.quantities import Wanted, potential_among, require_no_column
from qdflow.wells.reading.samples import Samples, at_points, on_grid
from qdflow.wells.reading.text import from_rows


def from_arrays(source: str, given: Sequence[object]) -> Samples:
    """x, y, perhaps z, and the values; or one array that holds what a text file would."""
    *coordinates, values = (real_array(source, each) for each in given)
    if not coordinates and values.ndim == 2 and values.size:
        return from_rows(source, values)
    if coordinates and all(each.shape == values.shape for each in coordinates):
        return at_points(source, [each.ravel() for each in coordinates], values.ravel())
    shape = tuple(each.size for each in coordinates)
    if values.ndim == len(shape) > 0:
        if all(each.ndim == 1 for each in coordinates):
            if values.shape == shape:
                _warn_if_ambiguous(source, coordinates)
                return on_grid(source, coordinates, values)
            if values.shape == (shape[1], shape[0], *shape[2:]):  # as from meshgrid
                return on_grid(source, coordinates, values.swapaxes(0, 1))
        elif all(
            each.ndim == values.ndim and set(np.subtract(each.shape, values.shape)[np.array(each.shape) > 1]) <= {0}
            for each in coordinates
        ):
            return from_arrays(source, np.broadcast_arrays(*coordinates, values))
    shapes = ", ".join(str(each.shape) for each in (*coordinates, values))
    raise InputError(
        f"{source} has arrays of the shapes {shapes}. Give (x, y, values) with values[i, j] at x[i] and y[j], "
        "or three arrays of one shape."
    )


def real_array(source: str, given: object) -> Floats:
    try:
        array = np.asanyarray(given)
    except ValueError:  # ragged
        array = np.array(None)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{source} has something else than an array of real numbers. Give the potential as those.")
    return np.asarray(np.ma.filled(array.astype(float), np.nan))


def parse_numpy(contents: bytes, source: str, wanted: Wanted) -> Samples:
    """A .npy file has one array. A .npz file has x, y, perhaps z, and the values under any other name."""
    try:
        if contents.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(contents)) as archive:
                if sum(member.file_size for member in archive.infolist()) > MOST_POTENTIAL_BYTES:
                    raise MemoryError
        loaded = np.load(io.BytesIO(contents), allow_pickle=False)
        named = {} if isinstance(loaded, np.ndarray) else dict(loaded)
    except Exception:  # NumPy, zipfile and zlib each have errors of their own
        raise InputError(
            f"{source} is not a whole NumPy file of numbers, or it is too large. Is it cut off? Save it again with "
            "numpy.savez, or as CSV if it is a spreadsheet."
        ) from None
    if isinstance(loaded, np.ndarray):
        require_no_column(source, wanted)
        return from_arrays(source, [loaded])
    by_letter = {name.lower(): name for name in named}
    axes = [by_letter[letter] for letter in "xyz" if letter in by_letter]
    if not {"x", "y"} <= by_letter.keys():
        raise InputError(
            f"{source} has no arrays named x and y. Save it as numpy.savez(file, x=x, y=y, values=values), "
            "or as CSV if it is a spreadsheet."
        )
    others = [name for name in named if name not in axes] or ([axes.pop()] if len(axes) == 3 else [])
    title = others[potential_among(source, others, wanted)]
    return from_arrays(source, [named[name] for name in (*axes, title)]).titled(title)


def _warn_if_ambiguous(source: str, axes: list[Floats]) -> None:
    if len(axes[0]) == len(axes[1]) and not np.array_equal(axes[0], axes[1]):
        warnings.warn(
            f"{source} has as many x as y, and is read as values[i, j] at x[i] and y[j]. By default meshgrid makes "
            "the transpose. To leave no doubt, give x and y in the shape of the values.",
            QdflowWarning,
            stacklevel=2,
        )

"""A potential as arrays: those of NumPy and its files, those of xarray, and the tables of pandas."""

import io
import warnings
import zipfile
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError, QdflowWarning
from qdflow.base.limits import MOST_POTENTIAL_BYTES
from qdflow.wells.reading.headings import Heading, axis_of
from qdflow.wells.reading.quantities import Wanted, potential_among, require_no_column
from qdflow.wells.reading.samples import Samples, at_points, on_grid
from qdflow.wells.reading.text import from_rows, from_titled_rows

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import DataArray

_SOURCE = "the well"


def _from_arrays(source: str, given: Sequence[object]) -> Samples:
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
            return _from_arrays(source, np.broadcast_arrays(*coordinates, values))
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
        return _from_arrays(source, [loaded])
    by_letter = {name.lower(): name for name in named}
    axes = [by_letter[letter] for letter in "xyz" if letter in by_letter]
    if not {"x", "y"} <= by_letter.keys():
        raise InputError(
            f"{source} has no arrays named x and y. Save it as numpy.savez(file, x=x, y=y, values=values), "
            "or as CSV if it is a spreadsheet."
        )
    others = [name for name in named if name not in axes] or ([axes.pop()] if len(axes) == 3 else [])
    title = others[potential_among(source, others, wanted)]
    return _from_arrays(source, [named[name] for name in (*axes, title)]).titled(title)


def _warn_if_ambiguous(source: str, axes: list[Floats]) -> None:
    if len(axes[0]) == len(axes[1]) and not np.array_equal(axes[0], axes[1]):
        warnings.warn(
            f"{source} has as many x as y, and is read as values[i, j] at x[i] and y[j]. By default meshgrid makes "
            "the transpose. To leave no doubt, give x and y in the shape of the values.",
            QdflowWarning,
            stacklevel=2,
        )


def from_python(given: Sequence[Any], wanted: Wanted) -> Samples:
    """x, y, perhaps z, and the values; or one object that holds them all. Labels count before order."""
    *coordinates, values = given
    if not coordinates:
        if hasattr(values, "data_vars"):
            quantities = list(values.data_vars.values())
            return _from_data_array(quantities[potential_among(_SOURCE, list(map(_title_of, quantities)), wanted)])
        if hasattr(values, "dims") and (len(values.coords) or values.ndim > 2):
            potential_among(_SOURCE, [_title_of(values)], wanted)
            return _from_data_array(values)
        if hasattr(values, "columns") and Heading(list(map(str, values.columns)), None).names_axes:
            return _from_frame(values, wanted)
    require_no_column(_SOURCE, wanted)
    if coordinates and hasattr(values, "dims") and (axes := _axes_along_dimensions(coordinates, values)):
        return on_grid(_SOURCE, list(axes.values()), real_array(_SOURCE, values.transpose(*axes)))
    return _from_arrays(_SOURCE, given)


def _title_of(array: "DataArray") -> str:
    name, unit = str(array.attrs.get("long_name", "") if array.name is None else array.name), array.attrs.get("units")
    return f"{name} ({unit})".strip() if unit else name


def _from_data_array(array: "DataArray") -> Samples:
    array = array.squeeze()
    dimensions = sorted(array.dims, key=lambda name: axis_of(str(name)) or "")
    letters = "".join(axis_of(str(name)) or "?" for name in dimensions)
    if letters not in ("xy", "xyz") or not all(name in array.coords for name in dimensions):
        raise InputError(
            f"{_SOURCE} has the dimensions {array.dims}. It needs x, y and perhaps z, each with its coordinates. "
            "Rename or select the others, or give (x, y, values)."
        )
    axes = [array.coords[name] for name in dimensions]
    values = real_array(_SOURCE, array.transpose(*dimensions))
    samples = on_grid(_SOURCE, [real_array(_SOURCE, axis) for axis in axes], values)
    return samples.titled(_title_of(array), list(map(_title_of, axes)))


def _axes_along_dimensions(coordinates: Sequence[Any], values: "DataArray") -> dict[Hashable, Floats] | None:
    """Each coordinate as an axis, by the dimension that its own labels or the letter of its place name."""
    by_letter, axes = {axis_of(str(name)): name for name in values.dims}, {}
    for letter, given in zip("xyz", coordinates, strict=False):
        array = real_array(_SOURCE, given)
        varying = [n for n in range(array.ndim) if array.size and np.ptp(array, axis=n).any()]
        if len(varying) != 1:
            return None
        own = given.dims[varying[0]] if hasattr(given, "dims") else None
        name = own if own in values.dims else by_letter.get(letter)
        axis = np.moveaxis(array, varying[0], 0).reshape(array.shape[varying[0]], -1)[:, 0]
        if values.sizes.get(name) != len(axis):
            return None
        axes[name] = axis
    return axes if len(axes) == values.ndim else None


def _from_frame(frame: "DataFrame", wanted: Wanted) -> Samples:
    numbers = frame.select_dtypes("number")
    titles = list(map(str, numbers.columns))
    if not Heading(titles, None).names_axes:
        raise InputError(f"{_SOURCE} has something else than numbers in its columns x and y. Convert them.")
    return from_titled_rows(_SOURCE, real_array(_SOURCE, numbers), titles, wanted)

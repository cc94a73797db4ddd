"""A potential from Python. The arrays of xarray and the tables of pandas are read by their labels, and not by order."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError
from qdflow.wells.reading.arrays import from_arrays, real_array
from qdflow.wells.reading.headings import Heading, axis_of
from qdflow.wells.reading.quantities import Wanted, potential_among, require_no_column
from qdflow.wells.reading.samples import Samples, on_grid
from qdflow.wells.reading.text import from_titled_rows

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import DataArray

_SOURCE = "the well"


def from_python(given: Sequence[Any], wanted: Wanted) -> Samples:
    """x, y, perhaps z, and the values; or one object that holds them all."""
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
    return from_arrays(_SOURCE, given)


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
    samples, value, axes = from_titled_rows(_SOURCE, real_array(_SOURCE, numbers), titles, wanted)
    return samples.titled(value, axes)

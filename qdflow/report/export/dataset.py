"""Rows on the grid of their parameters, for xarray."""

from collections.abc import Sequence
from math import inf, prod
from typing import TYPE_CHECKING

from qdflow.base.errors import InputError
from qdflow.methods.vocabulary import PARAMETER_NAMES
from qdflow.model.confinement.choice import kind_of
from qdflow.model.laboratory import DERIVED_FROM
from qdflow.model.point import EFFORT_NAMES
from qdflow.report.export.formats import CONSTANT

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset


def dataset_of(
    frame: "DataFrame",
    found: Sequence[str] = (),
    indices: Sequence[str] = (),
    most_cells: float = inf,
    tags: Sequence[str] = (),
) -> "Dataset":
    """A DataFrame of rows as an xarray Dataset, with a dimension for each parameter that tells rows apart.

    Args:
        frame: the rows, `flattened`.
        found: parameters that are outcomes in these rows, as M is for a ground state, and so make no dimension.
        indices: further columns that tell the rows of one state apart, such as `iteration`.
        most_cells: a grid with more cells than this is refused.
        tags: the columns of the user's tags. They are the first to become dimensions.
    """
    constants = sorted(name for name in frame if name.startswith(CONSTANT))
    frame = frame.drop(columns=[*EFFORT_NAMES, "constants"])
    names = [name for name in (*PARAMETER_NAMES, *constants, "state") if name in frame and name not in found]
    wells = frame.filter(["well_digest", "integrals"]).drop_duplicates().to_dict("records")
    derived = {*DERIVED_FROM, *(name for well in wells for name in kind_of(well).implied)}
    names = [*tags, *sorted(names, key=lambda name: name in derived), *indices]
    # A parameter that follows from earlier ones, as sz does from electrons, would only add empty cells.
    dimensions: list[str] = []
    told_apart = 1
    for name in names:
        distinct = len(frame[[*dimensions, name]].drop_duplicates())
        if distinct > told_apart or name in indices[:1]:  # a history of one iteration is indexed like any other
            dimensions.append(name)
            told_apart = distinct
    lengths = {name: frame[name].nunique(dropna=False) for name in names}
    if (cells := prod(lengths[name] for name in dimensions)) > most_cells:
        raise InputError(
            f"these {len(frame):,} rows would be spread over a grid of {cells:,} cells, one for each combination of "
            f"{', '.join(dimensions)}. Choose one sweep with filters, or take the rows as they are with --csv."
        )
    constant = [name for name in names if lengths[name] == 1 and name not in dimensions]
    coordinates = {name: frame[name].iloc[0] for name in constant if frame[name].notna().all()}
    return _on_grid(frame.drop(columns=constant), dimensions).assign_coords(coordinates)


def _on_grid(frame: "DataFrame", dimensions: list[str]) -> "Dataset":
    """Rows are placed by the number of their label, since pandas would file a label of None under its last label."""
    if not dimensions:
        return frame.to_xarray().squeeze(drop=True)
    numbers, labels = {}, {}
    for name in dimensions:
        numbers[name], labels[name] = frame[name].factorize(sort=True, use_na_sentinel=False)
    dataset = frame.assign(**numbers).set_index(dimensions).to_xarray()
    return dataset.assign_coords({name: labels[name].to_numpy()[dataset[name].values] for name in dimensions})

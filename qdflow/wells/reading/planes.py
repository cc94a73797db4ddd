"""The plane of the dot, from a potential in three dimensions. It has the values of its side of any interface."""

from dataclasses import replace

import numpy as np

from qdflow.base.arrays import Bools
from qdflow.base.errors import InputError
from qdflow.wells.interpolation.close_nodes import narrow_cells
from qdflow.wells.interpolation.columns import Columns
from qdflow.wells.reading.interfaces import gradients_at, parted_along
from qdflow.wells.reading.samples import Samples, at_points, lines_of
from qdflow.wells.table import OF_THE_FILE

_ON_THE_PLANE = 1e-9  # of the extent in z
_NODES_OF_A_LAYER = 200  # so many at one z are an interface or a layer of the mesh, and no accident
_NODES_OF_A_FACE = 20  # and so many with two values are an interface


def in_plane(samples: Samples, plane: float | None) -> Samples:
    """A mesh that has no layer of nodes there stays in three dimensions."""
    source, coordinates = samples.source, samples.coordinates
    if len(coordinates) == 2:
        if plane is not None:
            raise InputError(
                f"{source} is in two dimensions, so it has no planes to choose from. Leave out well_plane."
            )
        return samples
    z, flat = coordinates[2], [n for n, each in enumerate(coordinates) if np.ptp(each) == 0]
    if flat and plane is None:
        return _without_axis(samples, flat[-1])
    extent = f"z from {z.min():g} to {z.max():g}{' nm' * samples.is_in_nm}"
    if plane is None:
        raise InputError(f"{source} is in three dimensions, with {extent}. Set well_plane to the z of the electrons.")
    slack = _ON_THE_PLANE * np.ptp(z) + 1e-9 * abs(plane)
    if not z.min() - slack <= plane <= z.max() + slack:
        raise InputError(f"{source} has {extent}, so it has no plane at {plane:g}. Choose a well_plane in that range.")
    if 2 in flat:
        return _without_axis(samples, 2)
    if samples.is_mesh:
        return _of_mesh(samples, plane, slack)
    return _of_grid(parted_along(samples, 2, [0, 1]), plane, slack)


def _without_axis(samples: Samples, number: int) -> Samples:
    flat = replace(samples, coordinates=samples.coordinates[:number] + samples.coordinates[number + 1 :])
    return flat if samples.is_mesh else flat.with_each(lambda values: values.squeeze(number))


def _on_an_interface(samples: Samples, plane: float) -> InputError:
    return InputError(
        f"{samples.source} has an interface at z = {plane:g}, with two values. Move well_plane to the side that the "
        "carriers are on."
    )


def _of_grid(grid: Samples, plane: float, slack: float) -> Samples:
    z, flat = grid.coordinates[2], replace(grid, coordinates=grid.coordinates[:2])
    if (is_on := np.abs(z - plane) <= slack).sum() == 1:
        return flat.with_each(lambda values: values[:, :, is_on.argmax()])
    flat = replace(flat, cautions=_cautions(grid, Columns(z, grid.values, plane)))
    return flat.with_each(lambda values: Columns(z, values, plane).in_plane)


def _cautions(samples: Samples, columns: Columns) -> tuple[str, ...]:
    if not columns.jumps.any():
        return ()
    if columns.is_between_close_nodes and columns.jumps.mean() > 0.5:
        raise _on_an_interface(samples, columns.plane)
    below, above = columns.bounds
    return (
        f"{OF_THE_FILE} jumps or has a kink between its planes at z = {below:g} and {above:g}: it does not tell which "
        f"side z = {columns.plane:g} is on, so the two are mixed; move well_plane to one of them",
    )


def _of_mesh(mesh: Samples, plane: float, slack: float) -> Samples:
    if (is_on := np.abs(mesh.coordinates[2] - plane) <= slack).sum() >= _NODES_OF_A_LAYER:
        layer = _flattened(_of_nodes(mesh, is_on))
        if layer.greatest is not None and (layer.greatest > layer.values).mean() > 0.5:
            raise _on_an_interface(mesh, plane)
        return layer
    mesh = _within_its_layer(mesh, plane, slack)
    x, y, _ = mesh.coordinates
    z, level = lines_of(mesh.coordinates[2])
    if len(z) == 1:
        return _flattened(mesh)
    # The nodes of a swept mesh stand in columns. A polynomial can pass through all of their few heights, step or not.
    if mesh.greatest is None and np.array_equal(level, np.tile(np.arange(len(z)), len(x) // len(z))):
        x, y, values = (each.reshape(-1, len(z)) for each in (x, y, mesh.values))
        is_swept = not (np.ptp(x, axis=1).any() or np.ptp(y, axis=1).any())
        if is_swept and not (columns := Columns(z, values, plane)).is_smooth:
            cautions = _cautions(mesh, columns)
            return replace(mesh, coordinates=(x[:, 0], y[:, 0]), values=columns.in_plane, cautions=cautions)
    return mesh


def _within_its_layer(mesh: Samples, plane: float, slack: float) -> Samples:
    """The nodes between the nearest level interfaces below and above the plane, with the values of this side."""
    z, level = lines_of(mesh.coordinates[2])
    counts, greatest = np.bincount(level), mesh.values if mesh.greatest is None else mesh.greatest
    is_twice, is_full = greatest > mesh.values, counts >= _NODES_OF_A_FACE
    is_face = is_full & (np.bincount(level, is_twice) > counts / 2)
    if (np.abs(z[is_face] - plane) <= slack).any():
        raise _on_an_interface(mesh, plane)
    full = np.union1d(np.flatnonzero(is_full), [0, len(z) - 1])
    close = np.flatnonzero(narrow_cells(z[full]) & is_full[full[:-1]] & is_full[full[1:]])
    is_face[full[close]] = is_face[full[close + 1]] = True
    lowest = max(np.flatnonzero(is_face & (z <= plane)), default=0)
    highest = min(np.flatnonzero(is_face & (z >= plane)), default=len(z) - 1)
    least, greatest = mesh.values.copy(), greatest.copy()
    for face, inward in ((lowest, 1), (highest, -1)):
        if is_face[face] and len(chosen := np.flatnonzero(is_twice & (level == face))):
            gradients, _ = gradients_at(np.column_stack(mesh.coordinates), (least + greatest) / 2, chosen)
            own = greatest if inward * np.median(gradients[:, 2]) > 0 else least
            least[chosen] = greatest[chosen] = own[chosen]
    return _of_nodes(replace(mesh, values=least, greatest=greatest), (level >= lowest) & (level <= highest))


def _of_nodes(mesh: Samples, is_kept: Bools) -> Samples:
    kept = replace(mesh, coordinates=tuple(each[is_kept] for each in mesh.coordinates))
    kept = kept.with_each(lambda values: values[is_kept])
    return kept if kept.greatest is not None and (kept.greatest > kept.values).any() else replace(kept, greatest=None)


def _flattened(layer: Samples) -> Samples:
    """Nodes at one z, as a grid if they fill one."""
    both = [layer.values, *([] if layer.greatest is None else [layer.greatest])]
    flat = at_points(layer.source, [np.tile(each, len(both)) for each in layer.coordinates[:2]], np.concatenate(both))
    return replace(layer, coordinates=flat.coordinates, values=flat.values, greatest=flat.greatest)

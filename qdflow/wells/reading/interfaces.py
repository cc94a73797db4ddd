"""Points that have two values, as a finite-element program writes them for the two sides of an interface.

Such a file does not say which value is whose. The slope across the point tells: the greater belongs uphill.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints
from qdflow.base.errors import InputError
from qdflow.wells.reading.samples import Samples, set_apart

_FEWEST_POINTS = 3  # of an interface
_ALONG_AN_INTERFACE = 0.01
_NEIGHBOURS = 16
_APART = 1e-4  # of the distance to the nearest node. Less would be lost in the triangulation.


def with_sides_apart(samples: Samples) -> Samples:
    """Each point with one value. Refuses points that have two and make no interface."""
    if samples.greatest is None:
        return samples
    is_twice = samples.greatest > samples.values
    is_stray = is_twice.sum() < _FEWEST_POINTS and len(samples.coordinates) == 2
    if is_twice.any() and (is_stray or is_twice.mean() > 0.5):
        index = tuple(np.argwhere(is_twice)[0])
        where = samples.place_of(index)
        raise InputError(
            f"{samples.source} has two values at {where}: {samples.values[index]:g} and {samples.greatest[index]:g}. "
            "Give one potential, with each point once unless it lies on an interface."
        )
    if samples.is_mesh:
        return _mesh_apart(samples, samples.greatest)
    return replace(parted_along(parted_along(samples, 0, [1]), 1), greatest=None)


def parted_along(grid: Samples, number: int, others: Sequence[int] = ()) -> Samples:
    """The lines across this axis doubled, wherever an interface faces it more than it does the `others`."""
    if grid.greatest is None or len(grid.coordinates[number]) == 1:
        return grid
    means = (grid.values + grid.greatest) / 2
    is_twice = grid.greatest > grid.values
    jumps = [_jumps(grid.coordinates[n], means, is_twice, n) for n in (number, *others)]
    faces = is_twice & (np.abs(jumps).argmax(axis=0) == 0)
    is_doubled = np.moveaxis(faces, number, 0).reshape(faces.shape[number], -1).any(axis=1)
    lines = np.repeat(np.arange(len(is_doubled)), 1 + is_doubled)
    least, greatest, faces, rises = (
        each.take(lines, number) for each in (grid.values, grid.greatest, faces, jumps[0] > 0)
    )
    is_second = np.expand_dims(np.append(False, np.diff(lines) == 0), [n for n in range(means.ndim) if n != number])
    own = np.where(rises == is_second, greatest, least)
    axes = tuple(set_apart(axis[lines]) if n == number else axis for n, axis in enumerate(grid.coordinates))
    return replace(grid, coordinates=axes, values=np.where(faces, own, least), greatest=np.where(faces, own, greatest))


def _jumps(axis: Floats, values: Floats, is_twice: Bools, number: int) -> Floats:
    """Along this axis: the straight line from above less that from below, each through two nodes.

    It counts for little where the next nodes have two values too, since the interface then runs along the axis.
    """

    def from_below(axis: Floats, values: Floats) -> Floats:
        widths = np.diff(axis).reshape(-1, *[1] * (values.ndim - 1))
        continued = values[1:-1] + np.diff(values, axis=0)[:-1] * np.minimum(widths[1:] / widths[:-1], 1)
        return np.concatenate([values[:1], values[:1], continued])[: len(values)]

    values, is_twice = np.moveaxis(values, number, 0), np.moveaxis(is_twice, number, 0)
    jumps = np.nan_to_num(from_below(axis[::-1], values[::-1])[::-1] - from_below(axis, values))
    jumps[1:][is_twice[:-1]] *= _ALONG_AN_INTERFACE
    jumps[:-1][is_twice[1:]] *= _ALONG_AN_INTERFACE
    return np.moveaxis(jumps, 0, number)


def _mesh_apart(mesh: Samples, greatest: Floats) -> Samples:
    nodes, twice = np.column_stack(mesh.coordinates), np.flatnonzero(greatest > mesh.values)
    gradients, distances = gradients_at(nodes, (mesh.values + greatest) / 2, twice)
    shifts = _APART * distances[:, None] * gradients / (np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-300)
    uphill = nodes[twice] + shifts
    nodes[twice] -= shifts
    coordinates, values = tuple(np.vstack([nodes, uphill]).T), np.append(mesh.values, greatest[twice])
    return replace(mesh, coordinates=coordinates, values=values, greatest=None)


def gradients_at(nodes: Floats, values: Floats, chosen: Ints) -> tuple[Floats, Floats]:
    """Of a plane that is fitted to each chosen node's neighbours; and the distance to the nearest of them."""
    from scipy.spatial import KDTree  # slow to import

    distances, near = KDTree(nodes).query(nodes[chosen], k=list(range(2, min(_NEIGHBOURS, len(nodes)) + 1)))
    changes = np.nan_to_num(values[near] - values[chosen, None])[:, :, None]
    return (np.linalg.pinv(nodes[near] - nodes[chosen, None]) @ changes)[:, :, 0], distances[:, 0]

"""The plane of the dot, from a potential in three dimensions."""

from dataclasses import replace

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError
from qdflow.wells.reading.samples import Samples, at_points

_ON_THE_PLANE = 1e-9  # of the extent in z
_NODES_OF_A_LAYER = 200  # so many at one z are an interface or a layer of the mesh, and no accident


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
        values = samples.values if samples.is_mesh else samples.values.squeeze(flat[-1])
        return replace(samples, coordinates=coordinates[: flat[-1]] + coordinates[flat[-1] + 1 :], values=values)
    extent, slack = f"z from {z.min():g} to {z.max():g}{' nm' * samples.is_in_nm}", _ON_THE_PLANE * np.ptp(z)
    if plane is None:
        raise InputError(f"{source} is in three dimensions, with {extent}. Set well_plane to the z of the electrons.")
    if not z.min() - slack - 1e-9 * abs(plane) <= plane <= z.max() + slack + 1e-9 * abs(plane):
        raise InputError(f"{source} has {extent}, so it has no plane at {plane:g}. Choose a well_plane in that range.")
    is_on = np.abs(z - plane) <= slack + 1e-9 * abs(plane)
    if not samples.is_mesh:
        values = samples.values[:, :, is_on.argmax()] if is_on.any() else _between(z, samples.values, plane)
        return replace(samples, coordinates=coordinates[:2], values=values)
    if flat or is_on.sum() >= _NODES_OF_A_LAYER:
        layer = (
            at_points(source, [each[is_on] for each in coordinates[:2]], samples.values[is_on])
            if is_on.any()
            else samples
        )
        return replace(samples, coordinates=layer.coordinates, values=layer.values)
    return samples


def _between(z: Floats, values: Floats, plane: float) -> Floats:
    """A cubic in z through four planes. It takes the smoothest four, since a potential has a kink at an interface."""
    above, count = int(np.searchsorted(z, plane)), min(4, len(z))
    choices = [slice(n, n + count) for n in range(max(0, above - count + 1), min(above - 1, len(z) - count) + 1)]

    def products(chosen: slice, at: Floats) -> Floats:
        """Of at_i - z_j, over all j but i."""
        return np.asarray(np.prod(np.where(np.eye(count, dtype=bool), 1, at[:, None] - z[chosen]), axis=1))

    with np.errstate(invalid="ignore", over="ignore"):
        roughness = [np.abs(values[:, :, each] @ (1 / products(each, z[each]))).mean() for each in choices]
        best = choices[int(np.nan_to_num(roughness, nan=np.inf).argmin())]
        return np.asarray(values[:, :, best] @ (products(best, np.full(count, plane)) / products(best, z[best])))

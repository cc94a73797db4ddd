"""From the nodes of a mesh to a grid.

Each node gets a polynomial through its own value that fits its neighbours'. Within a triangle, or a tetrahedron, the
corners' polynomials are blended with the barycentric coordinates. That is continuous, and exact for their degree.
"""

import warnings
from itertools import product
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.base.errors import InputError, QdflowWarning
from qdflow.wells.reading.samples import Samples, place

# By dimension: the polynomials' degree, the rings of neighbours that they are fitted to, and how many at most.
_FITS = {2: (5, 3, 48), 3: (4, 2, 90)}
_MOST_ON_AXIS = 400
_BATCH = 2000
_GAP = 6  # A cell that is so many times as long as the spacing at its corners bridges a hole or a bay.


def resample(mesh: Samples, plane: float | None) -> tuple[Floats, Floats, Floats]:
    """x, y and values[x, y]. Across a hole they are linear, and outside the mesh they are those of its edge."""
    from scipy import ndimage, spatial  # slow to import

    nodes = np.column_stack(mesh.coordinates)
    origin = nodes.mean(axis=0)
    nodes = nodes - origin
    height = [] if plane is None or nodes.shape[1] == 2 else [plane - origin[2]]
    spacing = spatial.KDTree(nodes).query(nodes, k=[7])[0][:, 0]
    is_near = np.abs(nodes[:, 2] - height[0]) <= spacing if height else np.ones(len(nodes), bool)
    try:
        cells = spatial.Delaunay(nodes)
    except spatial.QhullError:
        cells = None
    if cells is None or is_near.sum() < 3 or not np.ptp(nodes[is_near, :2], axis=0).all():
        raise InputError(f"{mesh.source} has no area: its points lie on a line. Export the potential in a plane.")
    x, y = (_axis(nodes[is_near, n], spacing[is_near]) for n in range(2))
    targets = np.stack(np.meshgrid(x, y, *height, indexing="ij"), axis=-1).reshape(-1, nodes.shape[1])
    cell = cells.find_simplex(targets, tol=1e-9)
    if not (inside := cell >= 0).any():
        raise InputError(f"{mesh.source} has no area in this plane. Export the potential in the plane of the dot.")

    corners, transforms = cells.simplices[cell[inside]], cells.transform[cell[inside]]
    shares = np.einsum("tij,tj->ti", transforms[:, :-1], targets[inside] - transforms[:, -1])
    shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
    is_gap = np.linalg.norm(np.ptp(nodes[corners], axis=1), axis=1) > _GAP * spacing[corners].max(axis=1)
    changes = _changes_from(corners, targets[inside], cells, mesh.values)
    found = (shares * (mesh.values[corners] + changes * ~is_gap[:, None])).sum(axis=1)

    values = np.zeros(len(targets))
    values[inside] = found
    nearest = ndimage.distance_transform_edt(
        ~inside.reshape(len(x), len(y)), return_distances=False, return_indices=True
    )
    table = values.reshape(len(x), len(y))[tuple(nearest)]
    rim = min(table[[0, -1]].min(), table[:, [0, -1]].min())
    if (is_low := is_gap & (found < rim - 0.05 * (rim - found.min()))).any():
        where = place((targets[inside][is_low][found[is_low].argmin()] + origin)[:2])
        warnings.warn(
            f"{mesh.source} has a hole in its mesh at {where}, inside the well. The potential is continued across "
            "it, so it is no wall. Export the potential there too.",
            QdflowWarning,
            stacklevel=2,
        )
    return x + origin[0], y + origin[1], table


def _axis(coordinate: Floats, spacing: Floats, bins: int = 48) -> Floats:
    """Everywhere it is finer than the finest part of the mesh that it crosses."""
    edges = np.linspace(coordinate.min(), coordinate.max(), bins + 1)
    density = np.full(bins, 1 / spacing.max())
    np.maximum.at(density, np.searchsorted(edges[1:-1], coordinate), 1 / spacing)
    density = np.minimum(density, 20 * np.median(density))  # a gate's corner must not take all the points
    density = np.convolve(np.pad(density, 2, mode="edge"), np.array([1, 2, 3, 2, 1]) / 9, mode="valid")
    counted = np.append(0, np.cumsum(2 * density * np.diff(edges)))
    return np.asarray(
        np.interp(np.linspace(0, counted[-1], int(np.clip(counted[-1], 16, _MOST_ON_AXIS))), counted, edges)
    )


def _changes_from(corners: Ints, targets: Floats, cells: Any, values: Floats) -> Floats:
    """[target, corner]: how much the corner's polynomial changes on the way to the target."""
    from scipy.sparse import csr_array

    nodes = cells.points
    degree, rings, most = _FITS[nodes.shape[1]]
    powers = np.array([each for each in product(range(degree + 1), repeat=nodes.shape[1]) if 0 < sum(each) <= degree])
    starts, others = cells.vertex_neighbor_vertices
    adjacent = csr_array((np.ones(len(others)), others, starts), shape=(len(nodes), len(nodes)))
    used, index = np.unique(corners, return_inverse=True)
    frames, coefficients = [], []
    for batch in np.array_split(used, -(-len(used) // _BATCH)):
        reach = adjacent[batch]
        for _ in range(rings - 1):
            reach = reach + reach @ adjacent
        neighbours = _nearest(reach, batch, nodes, most)
        frame, fitted = _fit(nodes[neighbours] - nodes[batch, None], values[neighbours] - values[batch, None], powers)
        frames.append(frame)
        coefficients.append(fitted)
    all_frames, all_coefficients = np.concatenate(frames), np.concatenate(coefficients)
    changes = np.empty(corners.shape)
    for n, own in enumerate(index.reshape(corners.shape).T):
        offsets = np.einsum("ti,tij->tj", targets - nodes[used[own]], all_frames[own])
        changes[:, n] = np.einsum("tk,tk->t", _monomials(offsets, powers), all_coefficients[own])
    return changes


def _nearest(reach: Any, batch: Ints, nodes: Floats, most: int) -> Ints:
    """[node, neighbour]. A node that has fewer is filled up with itself, which adds nothing to a fit."""
    rows, columns = reach.nonzero()
    order = np.lexsort((np.linalg.norm(nodes[columns] - nodes[batch[rows]], axis=1), rows))
    rows, columns = rows[order], columns[order]
    rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
    neighbours = np.repeat(batch[:, None], most, axis=1)
    neighbours[rows[rank < most], rank[rank < most]] = columns[rank < most]
    return neighbours


def _fit(offsets: Floats, changes: Floats, powers: Ints) -> tuple[Floats, Floats]:
    """Each node's frame, in which its neighbours spread equally in all directions, and its coefficients there."""
    variances, directions = np.linalg.eigh(offsets.mT @ offsets / offsets.shape[1])
    frames = directions / np.sqrt(np.maximum(variances, 1e-8 * variances[:, -1:]))[:, None, :]
    offsets = offsets @ frames
    weights = (0.3 + (offsets**2).sum(axis=2)) ** -2
    terms = _monomials(offsets, powers) * weights[:, :, None]
    # Where the neighbours leave a polynomial open, as at the edge, the higher powers yield.
    damping = np.diag(1e-16 * 100.0 ** powers.sum(axis=1))
    return frames, np.linalg.solve(terms.mT @ terms + damping, terms.mT @ (weights * changes)[:, :, None])[:, :, 0]


def _monomials(offsets: Floats, powers: Ints) -> Floats:
    raised = np.ones((powers.max() + 1, *offsets.T.shape))
    for power in range(1, len(raised)):
        raised[power] = raised[power - 1] * offsets.T
    terms = raised[powers[:, 0], 0]
    for axis in range(1, powers.shape[1]):
        terms *= raised[powers[:, axis], axis]
    return np.asarray(terms.T)

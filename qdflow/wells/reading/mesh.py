"""From the nodes of a mesh to a grid.

Each node gets a polynomial through its own value that fits its neighbours'. Within a triangle, or a tetrahedron, the
corners' polynomials are blended with the barycentric coordinates. That is continuous, and exact for their degree.
Beside a step no polynomial fits, and there the corners' values themselves are blended.
"""

from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints
from qdflow.base.errors import InputError
from qdflow.base.slow_work import reach_stage
from qdflow.wells.reading.samples import Samples, place
from qdflow.wells.table import OF_THE_FILE

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.spatial import Delaunay

_DEGREE = {2: 5, 3: 4}  # by dimension
_NEIGHBOURS = {2: (3, 48), 3: (2, 90)}  # the rings of them that a polynomial is fitted to, and how many at most
_MOST_ON_AXIS = 400
_DAMPING = 0.1  # more would cost smooth values some accuracy
_NODES_AT_ONCE = 2000
_GAP = 6  # A cell that is so many times as long as the spacing at its corners bridges a hole or a bay.
# The share of the changes around a node that its polynomial misses at a step, and that it may miss near such a node.
_MISFIT_AT_STEP, _MISFIT_NEAR_STEP = 0.15, 0.003
_NEGLIGIBLE = 1e-3  # of a node's height above the bottom

_HOLE = (
    "has a hole in its mesh at {}, inside the well: the potential is continued across it, so it is no wall; export the "
    "potential there too"
)
_STEP = (
    "has a step or a bend that its mesh does not resolve, near {}, inside the well: the values there are only linear "
    "between the nodes, and the levels may be off; refine the mesh, or export a grid with lines beside the step"
)


class _Field(NamedTuple):
    cells: "Delaunay"
    values: Floats  # [node]
    harmless: Floats  # [node]: what its polynomial may miss in any case


def resample(mesh: Samples, plane: float | None, resolution: float) -> tuple[Samples, bool]:
    """The mesh as a grid, with its further cautions; and whether it has steps.

    Across a hole the values are linear, and well outside the mesh they are those of its edge.
    """
    from scipy import ndimage, spatial  # slow to import

    nodes = np.column_stack(mesh.coordinates)
    origin = nodes.mean(axis=0)
    nodes = nodes - origin
    height = [] if plane is None or nodes.shape[1] == 2 else [plane - origin[2]]
    tree = spatial.KDTree(nodes)
    spacing = tree.query(nodes, k=[7])[0][:, 0]
    is_near = np.abs(nodes[:, 2] - height[0]) <= spacing if height else np.ones(len(nodes), bool)
    reach_stage(f"triangulating {len(nodes):,} nodes")
    try:
        cells = spatial.Delaunay(nodes)
    except spatial.QhullError:
        cells = None
    if cells is None or is_near.sum() < 3 or not np.ptp(nodes[is_near, :2], axis=0).all():
        raise InputError(f"{mesh.source} has no area: its points lie on a line. Export the potential in a plane.")
    x, y = (_axis(nodes[is_near, n], spacing[is_near]) for n in range(2))
    targets = np.stack(np.meshgrid(x, y, *height, indexing="ij"), axis=-1).reshape(-1, nodes.shape[1])
    heights = mesh.values - mesh.values.min()
    field = _Field(cells, mesh.values, _NEGLIGIBLE * np.maximum(heights, np.quantile(heights, 0.25)) + 2 * resolution)
    reach_stage(f"finding the cells of {len(targets):,} points")
    values, is_in_hole, is_at_step = _values_at(targets, field, spacing, *tree.query(targets))
    if (is_unknown := np.isnan(values).reshape(len(x), len(y))).all():
        raise InputError(f"{mesh.source} has no area in this plane. Export the potential in the plane of the dot.")
    known = ndimage.distance_transform_edt(is_unknown, return_distances=False, return_indices=True)
    table = values.reshape(is_unknown.shape)[tuple(known)]

    rim = min(table[[0, -1]].min(), table[:, [0, -1]].min())
    cautions = list(mesh.cautions)
    for is_there, trouble in ((is_in_hole, _HOLE), (is_at_step, _STEP)):
        if is_there.any() and values[is_there].min() < rim - 0.05 * (rim - table.min()):
            where = place((targets[is_there][values[is_there].argmin()] + origin)[:2])
            cautions.append(f"{OF_THE_FILE} {trouble.format(where)}")
    grid = replace(mesh, coordinates=(x + origin[0], y + origin[1]), values=table, cautions=tuple(cautions))
    return grid, bool(is_at_step.any())


def _values_at(
    targets: Floats, field: _Field, spacing: Floats, distance: Floats, nearest: Ints
) -> tuple[Floats, Bools, Bools]:
    """NaN well outside the mesh; which targets lie in a hole; and which beside a step.

    Each target has its `nearest` node at a `distance`.
    """
    cells, values, _ = field
    cell = cells.find_simplex(targets, tol=1e-9)
    corners, transforms = cells.simplices[cell], cells.transform[cell]
    shares = np.einsum("tij,tj->ti", transforms[:, :-1], targets - transforms[:, -1])
    shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
    found = np.where(cell >= 0, (shares * values[corners]).sum(axis=1), np.nan)

    lengths = np.linalg.norm(np.ptp(cells.points[corners], axis=1), axis=1)
    is_meshed = (cell >= 0) & (lengths <= _GAP * spacing[corners].max(axis=1))
    changes, fit = _changes_from(corners[is_meshed], targets[is_meshed], field, _DEGREE[targets.shape[1]])
    found[is_meshed] += (shares[is_meshed] * changes).sum(axis=1) * fit
    is_at_step = np.zeros(len(targets), bool)
    is_at_step[is_meshed] = ~fit
    # Just beyond a ragged edge a constant would make a kink, and a high degree would swing.
    is_beside = ~is_meshed & (distance <= np.where(cell < 0, 2, 1) * spacing[nearest])
    changes, fit = _changes_from(nearest[is_beside, None], targets[is_beside], field, degree=2)
    found[is_beside] = values[nearest[is_beside]] + changes[:, 0] * (fit | ~is_at_step.any())
    return found, (cell >= 0) & ~is_meshed & ~is_beside, is_at_step


def _axis(coordinate: Floats, spacing: Floats, bins: int = 48) -> Floats:
    """Everywhere it is finer than the finest part of the mesh that it crosses."""
    edges = np.linspace(coordinate.min(), coordinate.max(), bins + 1)
    density = np.full(bins, 1 / spacing.max())
    np.maximum.at(density, np.searchsorted(edges[1:-1], coordinate), 1 / spacing)
    density = np.minimum(density, 20 * np.median(density))  # a gate's corner must not take all the points
    density = np.convolve(np.pad(density, 2, mode="edge"), np.array([1, 2, 3, 2, 1]) / 9, mode="valid")
    counted = np.append(0, np.cumsum(2 * density * np.diff(edges)))
    count = int(np.clip(counted[-1], 16, _MOST_ON_AXIS))
    return np.asarray(np.interp(np.linspace(0, counted[-1], count), counted, edges))


def _changes_from(corners: Ints, targets: Floats, field: _Field, degree: int) -> tuple[Floats, Bools]:
    """[target, corner]: how much the corner's polynomial changes on the way to the target; and whether they all fit."""
    from scipy.sparse import csr_array

    if not len(targets):
        return np.empty(corners.shape), np.ones(0, bool)
    cells, values, harmless = field
    nodes = cells.points
    rings, most = _NEIGHBOURS[nodes.shape[1]]
    powers = np.array([each for each in product(range(degree + 1), repeat=nodes.shape[1]) if 0 < sum(each) <= degree])
    starts, others = cells.vertex_neighbor_vertices
    adjacent = csr_array((np.ones(len(others)), others, starts), shape=(len(nodes), len(nodes)))
    used, index = np.unique(corners, return_inverse=True)
    frames, coefficients, misfits, neighbourhoods = [], [], np.zeros(len(nodes)), []
    for some in np.array_split(used, -(-len(used) // _NODES_AT_ONCE)):
        reach_stage(f"fitting {len(used):,} polynomials, {np.searchsorted(used, some[0]) / len(used):.0%} done")
        reach = adjacent[some]
        for _ in range(rings - 1):
            reach = reach + reach @ adjacent
        neighbours = _nearest(reach, some, nodes, most)
        around = values[neighbours] - values[some, None]
        frame, fitted, misfit = _fit(nodes[neighbours] - nodes[some, None], around, powers)
        misfits[some] = misfit * (misfit * around.std(axis=1) > harmless[some])
        neighbourhoods.append(neighbours)
        frames.append(frame)
        coefficients.append(fitted)
    all_frames, all_coefficients = np.concatenate(frames), np.concatenate(coefficients)
    changes = np.empty(corners.shape)
    for n, own in enumerate(index.reshape(corners.shape).T):
        offsets = np.einsum("ti,tij->tj", targets - nodes[used[own]], all_frames[own])
        changes[:, n] = np.einsum("tk,tk->t", _monomials(offsets, powers), all_coefficients[own])
    is_near_step = misfits[np.concatenate(neighbourhoods)].max(axis=1) > _MISFIT_AT_STEP
    is_unfit = is_near_step & (misfits[used] > _MISFIT_NEAR_STEP)
    return changes, ~np.logical_or.reduce(is_unfit[index.reshape(corners.shape)], axis=1)


def _nearest(reach: "csr_array", some: Ints, nodes: Floats, most: int) -> Ints:
    """[node, neighbour]. A node that has fewer is filled up with itself, which adds nothing to a fit."""
    rows, columns = reach.nonzero()
    order = np.lexsort((np.linalg.norm(nodes[columns] - nodes[some[rows]], axis=1), rows))
    rows, columns = rows[order], columns[order]
    rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
    neighbours = np.repeat(some[:, None], most, axis=1)
    neighbours[rows[rank < most], rank[rank < most]] = columns[rank < most]
    return neighbours


def _fit(offsets: Floats, changes: Floats, powers: Ints) -> tuple[Floats, Floats, Floats]:
    """Each node's frame, in which its neighbours spread equally in all directions; its coefficients there; and the
    share of the changes that a polynomial cannot follow.
    """
    variances, directions = np.linalg.eigh(offsets.mT @ offsets / offsets.shape[1])
    frames = directions / np.sqrt(np.maximum(variances, 1e-8 * variances[:, -1:]))[:, None, :]
    offsets = offsets @ frames
    weights = (0.3 + (offsets**2).sum(axis=2)) ** -2
    terms = _monomials(offsets, powers) * weights[:, :, None]
    wanted = (weights * changes)[:, :, None]
    normal, projected, degrees = terms.mT @ terms, terms.mT @ wanted, powers.sum(axis=1)
    # Where the neighbours leave a polynomial open, as at the edge, the higher powers yield.
    normal += np.diag(1e-16 * 100.0**degrees)
    # They yield more to noise, which shows as what a first fit leaves over.
    left_over = ((terms @ np.linalg.solve(normal, projected) - wanted) ** 2).sum(axis=1)
    noise = left_over / ((wanted**2).sum(axis=1) + 1e-300)
    normal += noise[:, :, None] * np.diag(_DAMPING * 10.0**degrees)
    return frames, np.linalg.solve(normal, projected)[:, :, 0], np.sqrt(noise[:, 0])


def _monomials(offsets: Floats, powers: Ints) -> Floats:
    raised = np.ones((powers.max() + 1, *offsets.T.shape))
    for power in range(1, len(raised)):
        raised[power] = raised[power - 1] * offsets.T
    terms = raised[powers[:, 0], 0]
    for axis in range(1, powers.shape[1]):
        terms *= raised[powers[:, axis], axis]
    return np.asarray(terms.T)

"""The well's potential, the envelope that the trial function has without interaction, and tabulated orbitals."""

from qdflow.base.arrays import Floats
from qdflow.native.jit import inlined, subroutine
from qdflow.native.lane_math import filled, get, put
from qdflow.native.lanes import Lanes
from qdflow.qmc.kernels.vectors import Vector
from qdflow.qmc.trial.function import ALONG_Z, IN_PLANE, Confinement

_POTENTIAL, _ENVELOPE = 0, 1
_OUTSIDE = -1e4  # the envelope's logarithm beyond the tables, so that no move leads there

Four = tuple[float, float, float, float]


@inlined
def potential(confinement: Confinement, place: Vector, lookup: Floats) -> Lanes:
    if len(confinement.tables):
        put(lookup, 0, place[0])
        put(lookup, 1, place[1])
        _look_up(confinement.tables[_POTENTIAL], confinement.grid, lookup)
        return get(lookup, 2)
    x, y, z = place
    return (x * x + y * y) * (confinement.in_plane**2 / 2) + z * z * (confinement.along_z**2 / 2)


@inlined
def envelope(
    confinement: Confinement, parameters: Floats, place: Vector, lookup: Floats
) -> tuple[Lanes, Vector, Lanes]:
    """The envelope's logarithm, with the gradient and the Laplacian. Two parameters make it narrower or wider."""
    power = 1 + parameters[IN_PLANE]
    if len(confinement.tables) > _ENVELOPE:
        put(lookup, 0, place[0])
        put(lookup, 1, place[1])
        _look_up(confinement.tables[_ENVELOPE], confinement.grid, lookup)
        gradient = (get(lookup, 3) * power, get(lookup, 4) * power, filled(lookup, 0.0))
        return get(lookup, 2) * power, gradient, get(lookup, 5) * power
    (x, y, z), flat, axial = place, -confinement.in_plane * power, -confinement.along_z * (1 + parameters[ALONG_Z])
    return (
        (x * x + y * y) * (flat / 2) + z * z * (axial / 2),
        (x * flat, y * flat, z * axial),
        filled(lookup, 2 * flat + axial),
    )


@subroutine
def _look_up(table: Floats, grid: Floats, lookup: Floats) -> None:
    """From x and y in the first two rows of `lookup`, the others get the value, its two slopes, and its Laplacian."""
    for lane in range(lookup.shape[1]):
        u, v = (lookup[0, lane] - grid[0]) / grid[2], (lookup[1, lane] - grid[1]) / grid[3]
        value, along_x, along_y, laplacian = _OUTSIDE, 0.0, 0.0, 0.0
        if 1 <= u < table.shape[0] - 2 and 1 <= v < table.shape[1] - 2:
            i, j, value = int(u), int(v), 0.0
            (f, df, ddf), (g, dg, ddg) = _b_splines(u - i), _b_splines(v - j)
            for a in range(4):
                for b in range(4):
                    coefficient = table[i - 1 + a, j - 1 + b]
                    value += coefficient * f[a] * g[b]
                    along_x += coefficient * df[a] * g[b] / grid[2]
                    along_y += coefficient * f[a] * dg[b] / grid[3]
                    laplacian += coefficient * (ddf[a] * g[b] / grid[2] ** 2 + f[a] * ddg[b] / grid[3] ** 2)
        lookup[2, lane], lookup[3, lane], lookup[4, lane], lookup[5, lane] = value, along_x, along_y, laplacian


@subroutine
def look_up_orbitals(tables: Floats, grid: Floats, positions: Floats, row: int, lookup: Floats, found: Floats) -> None:
    """At the place in this `row`, four rows of `found` get each orbital's value, its two slopes, and its Laplacian.

    Walkers lie in different cells, so here they take turns, and the lanes hold the orbitals. Outside, all is 0.
    """
    lanes = lookup.shape[1]
    groups = tables.shape[2] // lanes
    for lane in range(lanes):
        u, v = (positions[3 * row, lane] - grid[0]) / grid[2], (positions[3 * row + 1, lane] - grid[1]) / grid[3]
        is_inside = 1 <= u < tables.shape[0] - 2 and 1 <= v < tables.shape[1] - 2
        i, j = (int(u), int(v)) if is_inside else (1, 1)
        (f, df, ddf), (g, dg, ddg) = _b_splines(u - i), _b_splines(v - j)
        for group in range(groups):
            value = along_x = along_y = twice_x = twice_y = filled(lookup, 0.0)
            for a in range(4 if is_inside else 0):
                line = slope = curvature = filled(lookup, 0.0)
                for b in range(4):
                    own = get(tables, ((i - 1 + a) * tables.shape[1] + j - 1 + b) * groups + group)
                    line, slope, curvature = line + own * g[b], slope + own * dg[b], curvature + own * ddg[b]
                value, along_x, twice_x = value + line * f[a], along_x + line * df[a], twice_x + line * ddf[a]
                along_y, twice_y = along_y + slope * f[a], twice_y + curvature * f[a]
            put(lookup, 0, value)
            put(lookup, 1, along_x * (1 / grid[2]))
            put(lookup, 2, along_y * (1 / grid[3]))
            put(lookup, 3, twice_x * (1 / grid[2] ** 2) + twice_y * (1 / grid[3] ** 2))
            for orbital in range(lanes):
                for part in range(4):
                    found[4 * (group * lanes + orbital) + part, lane] = lookup[part, orbital]


@inlined
def _b_splines(t: float) -> tuple[Four, Four, Four]:
    """The four B-splines that reach a place t between two knots, and their first and second derivatives."""
    s = 1 - t
    return (
        (s**3 / 6, 2 / 3 - t * t + t**3 / 2, 2 / 3 - s * s + s**3 / 2, t**3 / 6),
        (-s * s / 2, 1.5 * t * t - 2 * t, 2 * s - 1.5 * s * s, t * t / 2),
        (s, 3 * t - 2, 3 * s - 2, t),
    )

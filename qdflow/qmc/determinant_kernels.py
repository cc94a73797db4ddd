"""The determinants of a trial function, through their inverse matrices.

Let B be the transposed inverse of phi_k(r_i). To move electron i to r multiplies a determinant by
sum_k B[i, k] phi_k(r).
"""

from qdflow.native.jit import inlined, subroutine
from qdflow.native.lane_math import Lanes, blend, exceeds, get, magnitude, put, where
from qdflow.native.lanes import splat
from qdflow.qmc.trial import Nodes, Workspace
from qdflow.qmc.vector_kernels import Vector, vector_at


@inlined
def _spin_of(nodes: Nodes, electron: int) -> tuple[int, int, int, int]:
    """The first electron of this one's spin, their number, and the first of their strings and its end."""
    if electron < nodes.up:
        return 0, nodes.up, 0, nodes.first_down
    return nodes.up, nodes.electrons - nodes.up, nodes.first_down, len(nodes.strings)


@inlined
def _row_of(nodes: Nodes, string: int, electron: int) -> int:
    """Where a row of B begins, with the electron counted within its spin."""
    return (string * nodes.up + electron) * nodes.up


@inlined
def _tabulate_powers(work: Workspace, place: Vector) -> None:
    for axis in range(3):
        value, slope, curvature = splat(1.0), splat(0.0), splat(0.0)
        for power in range(len(work.powers) // 9):
            put(work.powers, 9 * power + 3 * axis, value)
            put(work.powers, 9 * power + 3 * axis + 1, slope)
            put(work.powers, 9 * power + 3 * axis + 2, curvature)
            value, slope, curvature = value * place[axis], value * (power + 1), slope * (power + 1)


@inlined
def _evaluate_orbitals(nodes: Nodes, work: Workspace) -> None:
    """At the place of the tabulated powers."""
    for orbital in range(len(work.values)):
        put(work.values, orbital, splat(0.0))
    for term in range(len(nodes.terms)):
        orbital, powers = nodes.terms[term, 0], work.powers
        x, y = get(powers, 9 * nodes.terms[term, 1]), get(powers, 9 * nodes.terms[term, 2] + 3)
        z = get(powers, 9 * nodes.terms[term, 3] + 6)
        put(work.values, orbital, get(work.values, orbital) + x * y * z * nodes.coefficients[term])


@inlined
def choose_electron(nodes: Nodes, work: Workspace, electron: int) -> None:
    """Find the `row` of coefficients with which this electron's orbitals enter the sum of determinants."""
    first, count, first_string, end = _spin_of(nodes, electron)
    for orbital in range(len(work.row)):
        put(work.row, orbital, splat(0.0))
    if end - first_string == 1:
        for column in range(count):
            put(
                work.row,
                nodes.strings[first_string, column],
                get(work.inverses, _row_of(nodes, first_string, electron - first) + column),
            )
        return
    whole = splat(0.0)
    for string in range(first_string, end):
        share = splat(0.0)
        for partner in range(len(nodes.strings)):
            share += get(work.determinants, partner) * nodes.mixing[string, partner]
        share *= get(work.determinants, string)
        whole += share
        for column in range(count):
            orbital, element = nodes.strings[string, column], _row_of(nodes, string, electron - first) + column
            put(work.row, orbital, get(work.row, orbital) + share * get(work.inverses, element))
    norm = 1.0 / whole
    for orbital in range(len(work.row)):
        put(work.row, orbital, get(work.row, orbital) * norm)


@inlined
def determinant_terms(nodes: Nodes, work: Workspace, place: Vector) -> tuple[Lanes, Vector, Lanes]:
    """With the chosen electron at `place`: the determinants' sum, gradient and Laplacian, over their present sum."""
    _tabulate_powers(work, place)
    value = along_x = along_y = along_z = laplacian = splat(0.0)
    for term in range(len(nodes.terms)):
        weight = get(work.row, nodes.terms[term, 0]) * nodes.coefficients[term]
        x, dx, ddx = vector_at(work.powers, 9 * nodes.terms[term, 1])
        y, dy, ddy = vector_at(work.powers, 9 * nodes.terms[term, 2] + 3)
        z, dz, ddz = vector_at(work.powers, 9 * nodes.terms[term, 3] + 6)
        by_z, in_plane = weight * z, weight * x * y
        value += in_plane * z
        along_x += by_z * dx * y
        along_y += by_z * x * dy
        along_z += in_plane * dz
        laplacian += by_z * (ddx * y + x * ddy) + in_plane * ddz
    return value, (along_x, along_y, along_z), laplacian


@inlined
def follow_move(nodes: Nodes, work: Workspace, electron: int, accepted: Lanes) -> None:
    """To the place that was tried last, in the lanes where it was `accepted`, by Sherman and Morrison's formula."""
    first, count, first_string, end = _spin_of(nodes, electron)
    _evaluate_orbitals(nodes, work)
    for string in range(first_string, end):
        own = _row_of(nodes, string, electron - first)
        ratio = where(accepted, _overlap(nodes, work, string, own, count), splat(1.0))
        put(work.determinants, string, get(work.determinants, string) * ratio)
        scale = 1.0 / ratio
        for column in range(count):
            put(work.inverses, own + column, get(work.inverses, own + column) * scale)
        for other in range(count):
            row = _row_of(nodes, string, other)
            if row != own:
                overlap = where(accepted, _overlap(nodes, work, string, row, count), splat(0.0))
                for column in range(count):
                    changed = get(work.inverses, row + column) - overlap * get(work.inverses, own + column)
                    put(work.inverses, row + column, changed)


@inlined
def _overlap(nodes: Nodes, work: Workspace, string: int, row: int, count: int) -> Lanes:
    overlap = splat(0.0)
    for column in range(count):
        overlap += get(work.inverses, row + column) * get(work.values, nodes.strings[string, column])
    return overlap


@subroutine
def invert_all(nodes: Nodes, work: Workspace) -> None:
    """From the positions alone. Each determinant is divided by its spin's first, pivot by pivot, so none overflows."""
    for string in range(len(nodes.strings)):
        first, count, first_string, _ = _spin_of(nodes, 0 if string < nodes.first_down else nodes.up)
        for electron in range(count):
            _tabulate_powers(work, vector_at(work.positions, 3 * (first + electron)))
            _evaluate_orbitals(nodes, work)
            for row in range(count):
                put(work.matrix, 2 * count * row + electron, get(work.values, nodes.strings[string, row]))
                put(work.matrix, 2 * count * row + count + electron, splat(1.0 if row == electron else 0.0))
        determinant = splat(1.0)
        for column in range(count):
            pivot = _eliminate(work, count, column)
            if string == first_string:
                put(work.pivots, column, pivot)
            determinant *= pivot / get(work.pivots, column)
        put(work.determinants, string, determinant)
        for electron in range(count):
            for column in range(count):
                element = get(work.matrix, 2 * count * electron + count + column)
                put(work.inverses, _row_of(nodes, string, electron) + column, element)


@inlined
def _eliminate(work: Workspace, count: int, column: int) -> Lanes:
    """One step of Gauss and Jordan. Each lane swaps in its largest pivot, with a sign that keeps the determinant."""
    matrix, width = work.matrix, 2 * count
    top = width * column
    for row in range(top + width, width * count, width):
        is_larger = exceeds(magnitude(get(matrix, row + column)), magnitude(get(matrix, top + column)))
        for k in range(column, width):
            upper, lower = get(matrix, top + k), get(matrix, row + k)
            put(matrix, top + k, blend(is_larger, lower, upper))
            put(matrix, row + k, blend(is_larger, 0.0 - upper, lower))
    pivot = get(matrix, top + column)
    scale = 1.0 / pivot
    for k in range(column, width):
        put(matrix, top + k, get(matrix, top + k) * scale)
    for row in range(0, width * count, width):
        if row != top:
            factor = get(matrix, row + column)
            for k in range(column, width):
                put(matrix, row + k, get(matrix, row + k) - factor * get(matrix, top + k))
    return pivot

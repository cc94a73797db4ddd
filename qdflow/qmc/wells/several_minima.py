"""The trial function in a well that is not convex, or has fine structure.

Walkers seldom or never cross from one dot to another, or through the barrier that the repulsion raises round a pit. So
they cannot find the lowest charge state, nor the weights of two that mix. Both are therefore settled beforehand: the
trial function is the lowest `correlated` state among all charge states, and the walkers start from its square.
That state is found without any noise. If its orbitals do not settle in a well with one minimum, as at a high M, the
trial function of `one_minimum.py` is tried too, and taken if its energy is clearly lower.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.native.lanes import LANES
from qdflow.qmc.trial.function import Confinement, Nodes, Polynomials, Trial
from qdflow.qmc.trial.nodes import from_orbitals
from qdflow.qmc.wells.correlated import Pair
from qdflow.qmc.wells.limits import Choice
from qdflow.qmc.wells.pair_basis import solve_pair
from qdflow.qmc.wells.sine_box import SineBox, overlaps
from qdflow.qmc.wells.survey import FEWEST_ORBITALS, Survey
from qdflow.qmc.wells.table import PotentialTable, grid_of

_WALKERS = 2**15  # so many that all populations together do not notice which ones they were drawn from
_KNOTS_PER_SINE, _MOST_KNOTS = 3.0, 200_000
_FAINTEST = 3e-4  # of a term's coefficient
_OCCUPIED = 0.1  # of a natural orbital


class Spanning(NamedTuple):
    """Walkers have coordinates along the axes of the orbitals' box, about its middle."""

    trial: Trial
    walkers: Floats
    choice: Choice
    cost_of_walls: float


def span_charge_states(
    table: PotentialTable, survey: Survey, coupling: float, has_several_minima: bool, random: np.random.Generator
) -> Spanning:
    pair = Pair(coupling, survey.spin, survey.total_m)
    reachable = int(np.searchsorted(survey.orbitals.energies, survey.ceiling))
    count = max(FEWEST_ORBITALS, reachable) if has_several_minima else FEWEST_ORBITALS
    box, levels = SineBox.holding(table, survey.orbitals.lowest(count))
    box, expanded = box.trimmed(np.concatenate([levels.real, levels.imag]) if np.iscomplexobj(levels) else levels.real)
    orbitals, states, change = solve_pair(box, expanded, pair, may_expel=reachable > count or not survey.is_complete)

    turn, matrix = _natural_form(states.matrices[0], pair.spin)
    orbitals = np.tensordot(turn.T, orbitals, 1)
    occupied = orbitals[(matrix**2).sum(axis=1) > _OCCUPIED]
    stiffness = max(2 * overlaps(occupied, box.kinetic(occupied)).diagonal().max(initial=0.0) / (1 + pair.spin), 1.0)
    confinement = Confinement(float(stiffness), 0.0, table.coefficients[None], table.grid)
    trial = Trial(confinement, float(pair.coupling), _nodes(box, orbitals, matrix, pair.spin), pair.jastrow)
    cells, walkers = _drawn(box, orbitals, matrix, pair, random)
    stray = None if pair.spin or pair.total_m else _cost_of_nodes(box, orbitals, matrix, cells)
    others = states.energies[2 if pair.total_m else 1 :]  # M and -M are one state here
    choice = Choice(float(states.energies[0]), float(others.min(initial=np.inf) - states.energies[0]), change, stray)
    return Spanning(trial, walkers, choice, 2 * box.cost_of_walls(np.tensordot(matrix, orbitals, 1)))


def _natural_form(matrix: Floats, spin: int) -> tuple[Floats, Floats]:
    """Orbitals [old, new], and the matrix in them: diagonal for a singlet, and in blocks of two for a triplet."""
    from scipy.linalg import schur  # slow to import

    blocks, turn = schur(matrix)
    blocks = np.where(np.abs(blocks) > _FAINTEST, blocks, 0.0)
    kept = blocks.any(axis=0)
    return turn[:, kept], blocks[np.ix_(kept, kept)]


def _nodes(box: SineBox, orbitals: Floats, matrix: Floats, spin: int) -> Nodes:
    from scipy.ndimage import spline_filter1d  # slow to import

    per_sine = min(_KNOTS_PER_SINE, np.sqrt(_MOST_KNOTS / np.prod(box.sines)))
    u, v = map(np.linspace, -box.half_widths, box.half_widths, [round(per_sine * n) + 2 for n in box.sines])
    count, tables = len(orbitals), np.moveaxis(box.on(orbitals, u, v), 0, -1)
    tables = np.pad(spline_filter1d(spline_filter1d(tables, axis=0), axis=1), ((0, 0), (0, 0), (0, -count % LANES)))
    # Each orbital has one term in its value, in its two slopes and in its Laplacian, and none along z.
    terms = np.array([(orbital, 4 * orbital + part) for part in range(4) for orbital in range(count)])
    monomials, starts = np.zeros((4 * tables.shape[2], 2), dtype=np.int64), count * np.array([0, 1, 2, 3, 3, 4])
    tabulated = Polynomials(monomials, terms, np.ones(len(terms)), starts, np.ascontiguousarray(tables), grid_of(u, v))
    if spin:
        pairs = np.argwhere(np.triu(matrix))
        return from_orbitals(tabulated, [tuple(own) for own in pairs], [()], matrix[*pairs.T][:, None])
    singles = [(orbital,) for orbital in range(count)]
    return from_orbitals(tabulated, singles, singles, matrix)


def _drawn(
    box: SineBox, orbitals: Floats, matrix: Floats, pair: Pair, random: np.random.Generator
) -> tuple[Ints, Floats]:
    """From Psi^2 on the box's grid: the cells as [walker, electron], and the places as [walker, electron, axis].

    One electron is drawn from the state's density, and the other from that of all orbitals. Psi^2 over their product
    is at most 1, by Cauchy and Schwarz, and is the chance that the pair is kept.
    """
    values = box.on(orbitals, *box.axes).reshape(len(orbitals), -1).T
    places = np.stack(np.meshgrid(*box.axes, indexing="ij"), axis=-1).reshape(-1, 2)
    partners = values @ matrix
    first, second = (partners**2).sum(axis=1), (values**2).sum(axis=1)
    cells, found = np.zeros((0, 2), dtype=np.int64), np.zeros((0, 2, 2))
    while len(found) < _WALKERS:
        i, j = (random.choice(len(places), 4 * _WALKERS, p=own / own.sum()) for own in (first, second))
        chosen = np.column_stack([i, j])
        tried = places[chosen] + box.steps * random.uniform(-0.5, 0.5, size=(len(i), 2, 2))
        chances = np.einsum("wp,wp->w", partners[i], values[j]) ** 2 / (first[i] * second[j])
        kept = random.random(len(i)) < chances * pair.f_squared(np.linalg.norm(tried[:, 0] - tried[:, 1], axis=1))
        cells, found = np.concatenate([cells, chosen[kept]]), np.concatenate([found, tried[kept]])
    return cells[:_WALKERS], np.pad(found[:_WALKERS], ((0, 0), (0, 0), (0, 1)))


def _cost_of_nodes(box: SineBox, orbitals: Floats, matrix: Floats, cells: Ints) -> float:
    """A sum of orbitals may change its sign where the true state is faint, and no walker crosses such a node.

    That costs about what is lost by forbidding the hops on the grid that would: -Psi' / (2 Psi step^2) for each.
    """
    values = box.on(orbitals, *box.axes)
    flat = values.reshape(len(values), -1)
    here, partners = flat[:, cells[:, 0]], matrix @ flat[:, cells[:, 1]]
    cost = 0.0
    for axis, hop in product(range(2), (1, -1)):
        there = np.roll(values, hop, 1 + axis).reshape(len(values), -1)[:, cells[:, 0]]
        ratios = (there * partners).sum(axis=0) / (here * partners).sum(axis=0)
        cost += np.maximum(-ratios, 0).mean() / box.steps[axis] ** 2  # for both electrons
    return float(cost)

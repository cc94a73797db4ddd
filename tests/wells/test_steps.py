"""Steps, kinks, interfaces and close nodes in a potential's file. Expected values are those of its function."""

import re
import warnings

import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline
from scipy.linalg import eigh_tridiagonal

import qdflow
from qdflow import InputError, QdflowWarning
from qdflow.wells.table import Table
from tests.wells import layouts
from tests.wells.tables import table_of

pytestmark = pytest.mark.filterwarnings("ignore:.* has as many x as y")
EVEN = np.arange(-80, 80.1, 5)
BETWEEN = np.linspace(-60, 60, 173)
IN_MEV = {"material": "GaAs", "well_unit": "meV"}


def doubled(axis, gap=4e-4):
    """As nextnano writes it."""
    return np.sort(np.concatenate([axis[[0, -1]], axis[1:-1] - gap / 2, axis[1:-1] + gap / 2]))


AXES = {
    "even": EVEN,
    "graded": 80 * np.sinh(np.linspace(-2, 2, 41)) / np.sinh(2),
    "random": np.random.default_rng(0).uniform(1, 9, 34).cumsum() - 85,
    "doubled": doubled(EVEN),
}


def parabola(x, y):
    return (x**2 + 1.5 * y**2) / 250


def two_dots(x, y):
    return -60 * np.exp(-((x - 25) ** 2 + y**2) / 900) - 55 * np.exp(-((x + 25) ** 2 + (y - 4) ** 2) / 900)


def tabulated(function, x, y=None):
    y = x if y is None else y
    return Table(x, y, function(x[:, None], y), True)


def error_of(table, function, x=BETWEEN, y=BETWEEN):
    return np.abs(table.at(x, y) - function(x[:, None], y)).max()


@pytest.mark.parametrize("axis", ["even", "graded"])
def test_a_smooth_table_keeps_its_spline(axis):
    table = tabulated(two_dots, AXES[axis])
    spline = RectBivariateSpline(table.x, table.y, table.values)
    assert np.array_equal(table.at(BETWEEN, BETWEEN), spline(BETWEEN, BETWEEN))


def test_a_smooth_table_on_a_ragged_grid_is_as_accurate_as_its_spline():
    table = tabulated(two_dots, AXES["random"])
    spline = RectBivariateSpline(table.x, table.y, table.values)(BETWEEN, BETWEEN)
    assert error_of(table, two_dots) < 1.1 * np.abs(spline - two_dots(BETWEEN[:, None], BETWEEN)).max()


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize(
    "is_barrier",
    [
        lambda x, y: (abs(x) > 41) | (abs(y) > 31),
        lambda x, y: np.hypot(x, y) > 41,
        lambda x, y: abs(x + 0.4 * y) > 21,
        lambda x, y: abs(x - 2.4 + 0 * y) > 5,  # two nodes wide
        lambda x, y: np.hypot(x - 10, y) < 4,  # one node
    ],
)
def test_a_step_never_overshoots(axis, is_barrier):
    for sign in (1, -1):
        found = sign * tabulated(lambda x, y: sign * 300.0 * is_barrier(x, y), AXES[axis]).at(BETWEEN, BETWEEN)  # noqa: B023
        assert found.min() > -1e-9 and found.max() < 300 + 1e-9


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize(
    "wall", [lambda r: 1e4 * (r > 45), lambda r: 30 * np.maximum(r - 45, 0), lambda r: np.maximum(r / 45, 1) ** 40 - 1]
)
def test_a_wall_leaves_the_well_inside_it_alone(axis, wall):
    table, inside = tabulated(lambda x, y: parabola(x, y) + wall(np.hypot(x, y)), AXES[axis]), BETWEEN / 2.5
    assert error_of(table, parabola, inside, inside) < 1e-6
    assert table.at(BETWEEN, BETWEEN).min() > -1e-6


@pytest.mark.parametrize("gap", [1e-6, 4e-4, 0.05, 0.5, 2])
@pytest.mark.parametrize("jump", [0.01, -0.2, 300])
def test_both_sides_of_close_lines_are_exact_for_a_parabola(gap, jump):
    def stepped(x, y):
        return parabola(x, y) + jump * (x > 10)

    table = tabulated(stepped, np.sort([*EVEN, 10 + gap]), EVEN)
    assert error_of(table, stepped, BETWEEN[(BETWEEN <= 10) | (10 + gap <= BETWEEN)]) < 1e-3 * min(abs(jump), 1)


@pytest.mark.parametrize("written", ["exactly", "twice", "rounded"])
def test_doubled_nodes_are_as_accurate_as_single_ones(written):
    axis = doubled(EVEN)
    at = axis.round(2) if written == "twice" else axis
    values = two_dots(at[:, None], at).round(5 if written == "rounded" else 15)
    single = error_of(tabulated(two_dots, EVEN), two_dots)
    assert error_of(Table(axis, axis, values, True), two_dots) < 1.5 * single


def test_a_stepped_table_keeps_its_mirror_lines():
    found = tabulated(lambda x, y: parabola(x, y) + 300 * (np.hypot(x, y) > 41), EVEN).at(BETWEEN, BETWEEN)
    assert max(np.abs(found - found[::-1]).max(), np.abs(found - found[:, ::-1]).max()) < 1e-10


def lowest_mev(potential):
    """Of one electron of GaAs on a line, by finite differences, with the step midway between two points."""
    step, kinetic = 0.02, 38.0998211 / 0.067
    x = np.arange(-120 + step / 2, 120, step)
    diagonal, beside = potential(x) + 2 * kinetic / step**2, np.full(len(x) - 1, -kinetic / step**2)
    return eigh_tridiagonal(diagonal, beside, eigvals_only=True, select="i", select_range=(0, 0))[0]


@pytest.mark.parametrize(("jump", "is_doubled"), [(0.01, True), (0.2, False)])
def test_the_ground_state_beside_a_step(jump, is_doubled):
    y = np.arange(-120, 121, 10.0)
    x, y = (doubled(y), doubled(y)) if is_doubled else (np.sort([*y, 10.001]), y)
    well = layouts.avs((x, y), parabola(x[:, None], y) + jump * (x[:, None] > 10))
    (level,) = qdflow.basis(well=layouts.save_here(well), basis_size=1, material="GaAs").levels
    exact = lowest_mev(lambda x: parabola(x, 0) + jump * (x > 10)) + lowest_mev(lambda y: parabola(0, y))
    assert level["energy_mev"] == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("jump", [0.15, 2, 30])
def test_a_step_between_ordinary_lines_says_how_much_its_place_matters(jump):
    axis = np.arange(-120, 121, 4.0)
    well = axis[:, None], axis[None], parabola(axis[:, None], axis) + jump * (axis[:, None] > 10)
    with pytest.warns(QdflowWarning, match=r"does not place its steps or kinks: one near \(10, -?\d\) nm") as caught:
        (level,) = qdflow.basis(well=well, basis_size=1, **IN_MEV).levels
    said = float(re.search(r"about (\S+) effective", str(caught[0].message))[1]) * level["energy_mev"] / level["energy"]
    low, high = (lowest_mev(lambda x, at=at: parabola(x, 0) + jump * (x > at)) for at in (12, 8))
    assert low < level["energy_mev"] - lowest_mev(lambda y: parabola(0, y)) < high
    assert 0.5 < said / ((high - low) / 2) < 2.5


@pytest.mark.parametrize("jump", [3, -200])
@pytest.mark.parametrize("layout", [layouts.matrix, layouts.named_columns, layouts.avs])
def test_a_line_that_is_given_twice_is_an_interface(layout, jump):
    def stepped(x, y):
        return two_dots(x, y) + jump * (x > 10)

    x = np.sort([*EVEN, 10 + 1e-12])
    table = table_of(layouts.save_here(layout((x.round(6), EVEN), stepped(x[:, None], EVEN))), **IN_MEV)
    assert error_of(table, stepped) < 0.02


X, Y = np.linspace(-60, 60, 9), np.linspace(-40, 40, 7)
IN_PLANE = parabola(X[:, None], Y)


def layered(z, low=-4, high=0):
    """A well in a field, between barriers that have another."""
    z = np.asarray(z, float)
    return IN_PLANE[:, :, None] + np.where((low <= z) & (z <= high), 2 * z, 300 - z / 3)


@pytest.mark.parametrize(
    "z",
    [
        [-10, -8, -6, -4, -2, 0, 2, 4, 6],
        [-10, -8, -6, -4, 0, 2, 4, 6],
        [-10, -4.001, -4, -2, 0, 0.001, 6],
        [-10, -4.001, -4, 0, 0.001, 6],
        [-4, -2, 0, 2],
        doubled(np.array([-9, -7, -5, -3, -2, -0.5, 3, 5])),
    ],
)
@pytest.mark.parametrize("plane", [-2, -1.3])
def test_a_plane_in_a_thin_layer_takes_nothing_from_the_barriers(z, plane):
    with warnings.catch_warnings(action="error"):
        table = table_of((X, Y, np.array(z), layered(z)), well_plane=plane, **IN_MEV)
    np.testing.assert_allclose(table.values, IN_PLANE + 2 * plane, atol=1e-6)


@pytest.mark.parametrize("layout", [layouts.named_columns, layouts.comsol_grid, layouts.avs])
@pytest.mark.parametrize("plane", [-12, -3.9, -2, -0.1, 0.1, 3])
def test_a_plane_takes_its_side_of_equal_nodes(layout, plane):
    z = np.array([-16, -10, -4 - 1e-12, -4, -2, 0, 1e-12, 6, 12])
    table = table_of(layouts.save_here(layout((X, Y, z.round(6)), layered(z))), well_plane=plane, **IN_MEV)
    np.testing.assert_allclose(table.values, layered([plane])[:, :, 0], atol=1e-4)


def test_a_plane_on_an_interface_is_refused():
    z = np.array([-16, -10, -4 - 1e-12, -4, -2, 0, 1e-12, 6, 12])
    with pytest.raises(InputError, match="interface at z = 0, with two values"):
        table_of(layouts.save_here(layouts.named_columns((X, Y, z.round(6)), layered(z))), well_plane=0, **IN_MEV)


@pytest.mark.parametrize(
    "profile", [lambda z: 300.0 * (z > 1), lambda z: 3 * z + 2.0 * (z > 1), lambda z: 5 * abs(z - 1)]
)
def test_a_plane_in_the_cell_of_a_step_or_a_kink_is_warned_of_in_its_rows(run, profile):
    z = np.arange(-10.0, 12, 2)
    well = X, Y, z, 30 * IN_PLANE[:, :, None] + 10 * profile(z)
    with pytest.warns(QdflowWarning, match="between its planes at z = 0 and 2"):
        results = run(well=well, well_plane=0.5, electrons=1, basis_size=1, **IN_MEV)
    assert "between its planes at z = 0 and 2" in qdflow.open(results.store).rows[0]["message"]


@pytest.mark.parametrize("field", [0, 2, 5, 10, 30])
@pytest.mark.parametrize(("below", "inside", "above"), [(5, 2, 5), (5, 3, 5), (2, 2, 2), (2, 3, 2), (5, 9, 0)])
def test_a_thin_layer_in_a_strong_field_is_read_as_if_it_had_no_barriers(field, below, inside, above):
    z = 2.0 * np.arange(-below, inside + above)
    in_layer = IN_PLANE[:, :, None] * (1 + z / 25) - field * z
    with warnings.catch_warnings(action="error"):
        table = table_of((X, Y, z, in_layer + 150 * ((z < 0) | (z >= 2 * inside))), well_plane=0.7, **IN_MEV)
    np.testing.assert_allclose(table.values, IN_PLANE * (1 + 0.7 / 25) - field * 0.7, atol=1e-9)


def test_a_step_in_round_numbers_is_not_taken_for_rounding():
    x, y = np.meshgrid(EVEN, EVEN, indexing="ij")
    table = table_of((x, y, (x**2 + y**2) / 50 + (x > 2)), **IN_MEV)
    assert table.resolution == 0
    assert table.ramps.volumes.sum() == pytest.approx(len(EVEN) * 5 * 5 / 2)


@pytest.mark.parametrize(("place", "is_open"), [(2.5, True), (5, False)])
def test_a_kink_is_warned_of_unless_it_lies_on_a_line(place, is_open):
    axis = np.arange(-120, 121, 5.0)
    well = axis[:, None], axis[None], parabola(axis[:, None], axis) + abs(axis[:, None] - place) / 2
    with warnings.catch_warnings(record=True, action="always") as caught:
        (level,) = qdflow.basis(well=well, basis_size=1, **IN_MEV).levels
    exact = lowest_mev(lambda x: parabola(x, 0) + abs(x - place) / 2) + lowest_mev(lambda y: parabola(0, y))
    assert any("does not place" in str(each.message) for each in caught) == is_open
    assert is_open or level["energy_mev"] == pytest.approx(exact, abs=1e-4)


def test_a_jump_under_a_gate_alone_is_seen_and_stray_points_far_away_are_no_obstacle():
    z = np.arange(-10.0, 8, 2)
    values = IN_PLANE[:, :, None] + 2 * z
    values[0, 0] = layered(z)[0, 0]
    rows = np.vstack([layouts.points((X, Y, z), values), [X[3], Y[3], -10, 1e3]])
    np.testing.assert_allclose(table_of(rows, well_plane=-1, **IN_MEV).values, IN_PLANE - 2, atol=1e-6)


def scattered(count, seed=1):
    return np.random.default_rng(seed).uniform(-80, 80, (2, count))


def test_a_mesh_does_not_ring_at_a_step():
    x, y = scattered(1500)
    with pytest.warns(QdflowWarning, match="a step or a bend that its mesh does not resolve"):
        table, inside = table_of((x, y, parabola(x, y) + 300 * (np.hypot(x, y) > 45)), **IN_MEV), BETWEEN / 5
    assert table.at(BETWEEN, BETWEEN).min() > -1e-3
    assert error_of(table, parabola, inside, inside) < 0.02


@pytest.mark.filterwarnings("ignore:.* its mesh does not resolve")
def test_the_nodes_on_an_interface_in_a_mesh_may_come_twice():
    inner = scattered(1200)
    x, y = np.hstack([inner[:, abs(inner[0] - 10) > 1.5], [np.full(80, 10.0), np.linspace(-80, 80, 80)]])
    nodes = np.column_stack([x, y, 50.0 * (x > 10)])
    table = table_of(np.vstack([nodes, nodes[-80:] + np.array([0, 0, 50])]), **IN_MEV)
    assert error_of(table, lambda x, y: 50.0 * (x > 10), BETWEEN[abs(BETWEEN - 10) > 3]) < 1e-6


@pytest.mark.parametrize("gap", [0, 1e-3])
def test_a_plane_through_tetrahedra_keeps_to_its_layer(gap):
    random, parts = np.random.default_rng(4), []
    faces = {z: scattered(150, seed) for seed, z in enumerate((-4, 4))}
    for low, high, offset in ((-20, -4, 300), (-4, 4, 0), (4, 20, 300)):
        x, y = random.uniform(-80, 80, (2, 300))
        nodes = [np.column_stack([x, y, random.uniform(low + 1, high - 1, 300)])]
        nodes += [
            np.column_stack([*faces[z], np.full(150, z + gap * z * bool(offset))]) for z in faces if z in (low, high)
        ]
        x, y, z = np.vstack(nodes).T
        parts.append(np.column_stack([x, y, z, parabola(x, y) + 2 * z + offset]))
    table, inside = table_of(np.vstack(parts), well_plane=3, **IN_MEV), BETWEEN / 2
    assert error_of(table, lambda x, y: parabola(x, y) + 6, inside, inside) < 1e-4


def test_a_plane_through_a_swept_mesh_keeps_to_its_layer():
    (x, y), z = scattered(150), np.arange(-10.0, 8, 2)
    x, y, z = np.broadcast_arrays(x[:, None], y[:, None], z)
    values = parabola(x, y) + np.where((z >= -4) & (z <= 0), 2 * z, 300)
    table, inside = table_of((x, y, z, values), well_plane=-1, **IN_MEV), BETWEEN / 2
    assert error_of(table, lambda x, y: parabola(x, y) - 2, inside, inside) < 1e-4

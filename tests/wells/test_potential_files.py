"""A potential's file gives the table that was written, or an `InputError`. The examples are seeded."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qdflow import InputError, QdflowWarning
from qdflow.wells.reading import files, tabulating
from tests.wells import layouts
from tests.wells.tables import table_of

pytestmark = pytest.mark.filterwarnings("ignore:Do not use the `random` module", "ignore:.* has as many x as y")
seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))

X, Y = np.array([-30, -21.5, -10.25, 0, 9.5, 20.125, 31.5]), np.array([-20.5, -8, 1.5, 11, 22.25])
VALUES = np.sqrt(2 * X[:, None] ** 2 + 3 * Y**2 + 5) - 7
GRID = (X, Y), VALUES
MATRIX, COLUMNS = layouts.matrix(*GRID), layouts.columns(*GRID)


@pytest.fixture
def read(tmp_path):
    def read(contents, **more):
        return table_of(layouts.save(tmp_path / "well.dat", contents), **{"material": "Si", "well_unit": "meV", **more})

    return read


def assert_holds(table, axes, values):
    for found, expected in zip((table.x, table.y, table.values), (*axes, values), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("layout", layouts.EVERY)
@settings(seeded, max_examples=6)
@given(st.integers(4, 7), st.integers(4, 7), st.integers(0, 999), st.sampled_from([1, -1]), st.sampled_from([0, 2e6]))
def test_a_grid_comes_back_as_it_was_written(read, layout, nx, ny, seed, direction, offset):
    random = np.random.default_rng(seed)
    x, y = (random.uniform(1, 9, count).cumsum() - 20 + offset for count in (nx, ny))
    values = random.normal(size=(nx, ny)) - offset
    assert_holds(read(layout((x[::direction], y[::-direction]), values[::direction, ::-direction])), (x, y), values)


@pytest.mark.long
@settings(seeded, max_examples=300)
@given(st.sampled_from(layouts.EVERY), st.integers(0, 2**32))
def test_a_damaged_file_is_read_or_refused(read, layout, seed):
    random, written = np.random.default_rng(seed), layout(*GRID)
    contents = bytearray(written.encode() if isinstance(written, str) else written)
    for start in random.integers(0, random.choice([400, len(contents)]), random.integers(1, 4)):
        contents[start : start + random.integers(5)] = bytes(
            random.choice(list(b'019.,;-e%#"(= \n\t\0\xb5'), random.integers(3)).tolist()
        )
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=QdflowWarning):
        table = read(bytes(contents))
        assert np.isfinite(table.values).all()
        assert (np.diff(table.x) > 0).all() and (np.diff(table.y) > 0).all()


@pytest.mark.parametrize("layout", layouts.EVERY)
def test_a_file_that_is_cut_inside_a_line_is_refused(read, layout):
    written = layout(*GRID)
    for end in (len(written) // 2, len(written) * 9 // 10):
        with pytest.raises(InputError, match="cut off"):
            read(written[: end + 3 * (written[end - 1] == "\n")])


@pytest.mark.parametrize(
    "contents",
    [
        *(layouts.matrix(*GRID, separator) for separator in (";", "\t", "  ", ", ")),
        *(layouts.matrix(*GRID, corner=corner) for corner in ("", "nan", "y\\x", '"y (nm) / x (nm)"')),
        layouts.matrix((Y, X), VALUES.T, corner="x\\y"),
        *(layouts.matrix(*GRID, separator).replace(".", ",") for separator in ";\t "),
        *(MATRIX.replace("\n", "\r\n").encode(encoding) for encoding in ("utf-8-sig", "utf-16")),
        "Device B, gate (V): 0.5\n\n" + MATRIX.replace("\n", ",\n,,\n").replace("-", "\N{MINUS SIGN}"),
        COLUMNS.replace("\n", " ! a note\n\n", 3).rstrip(),
        "x[nm]   y[nm]   Conduction band[meV]\n" + COLUMNS,
        "X_nm Y_nm E_meV\n" + COLUMNS,
        "x y z\n" + COLUMNS,
        "x y E\nnm nm meV\n" + COLUMNS,
        layouts.lines(layouts.points(*GRID)[:, [2, 0, 1]]),
        ",x,y,E\n" + layouts.lines(np.column_stack([range(35), layouts.points(*GRID)]), ","),
        "x y rho(1/m^3) E(meV)\n" + layouts.lines(layouts.points(*GRID)[:, [0, 1, 0, 2]]),
        "x y E(meV) note\n" + COLUMNS.replace("\n", " checked\n"),
        COLUMNS + COLUMNS,
        layouts.columns((X, Y, [7.0]), VALUES[:, :, None]),
    ],
    ids=lambda contents: str(len(contents)),
)
def test_the_ways_to_write_one_grid(read, contents):
    assert_holds(read(contents), *GRID)


@pytest.mark.parametrize(
    ("heading", "given", "nanometres", "mev"),
    [
        ("", "eV", 1, 1e3),
        ("", "V", 1, -1e3),
        ("x y V(V)\n", "V", 1, -1e3),
        ("x(m) y(m) V(mV)\n", None, 1e9, -1),
        ("% Length unit: \xb5m\n% x  y  V (V)\n", None, 1e3, -1e3),
        ('% Length unit,\xb5m\n% Unit,"eV"\n', None, 1e3, 1e3),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_units_are_converted(read, heading, given, nanometres, mev, encoding):
    text = heading + layouts.columns((X / nanometres, Y / nanometres), VALUES / mev)
    table = read(text.encode(encoding), well_unit=given)
    assert_holds(table, *GRID)
    assert table.in_laboratory_units


def test_without_a_unit_or_a_material_a_file_is_in_atomic_units_and_says_so(read):
    with pytest.warns(QdflowWarning, match="states no unit"):
        assert not read(MATRIX, well_unit=None, material=None).in_laboratory_units
    with warnings.catch_warnings(action="error"):
        assert_holds(read(MATRIX, well_unit="atomic", material=None), *GRID)


SOLID = layouts.columns((X, Y, [0, 1, 2]), VALUES[:, :, None] + [0, 1, 2])


@pytest.mark.parametrize(
    ("contents", "more", "words"),
    [
        (MATRIX, {"well_unit": None}, "does not say what unit its values have. Set well_unit"),
        (layouts.comsol_grid(*GRID), {"well_unit": "V"}, "is in meV, but well_unit is V"),
        (layouts.comsol_grid(*GRID), {"well_unit": None, "material": None}, "need a material"),
        (layouts.comsol_sections(*GRID), {"well_unit": "atomic"}, "not in atomic ones"),
        ("x y V(V)\n" + COLUMNS, {"well_unit": None}, "what unit its lengths have"),
        ("x y E(V/m)\n" + COLUMNS, {}, "'V/m', which is no potential"),
        ("x(in) y(in) E\n" + COLUMNS, {}, "lengths in 'in'"),
        (layouts.matrix((X / 1e3, Y / 1e3), VALUES), {}, "only 0.0615 nm wide"),
        (layouts.matrix((X, Y), np.where(VALUES < -3, np.nan, VALUES)), {}, "NaN or infinity at 1 .* x = 0, y = 1.5"),
        (MATRIX.replace(repr(float(VALUES[3, 2])), "#DIV/0!"), {}, "NaN"),
        (MATRIX.replace("-21.5", "-21.5?"), {}, "line 1: .* not a line of real numbers"),
        (MATRIX.replace("-21.5", "-10.25"), {}, "x = -10.25 twice"),
        (MATRIX[:-12], {}, "last number is shorter"),
        (layouts.lines(VALUES.T), {}, "needs x in its first row"),
        (COLUMNS + "0 11 4\n", {}, "two values at x = 0, y = 11"),
        ("".join(COLUMNS.splitlines(keepends=True)[:-2]), {}, "lacks 2 of the 7 x 5 points"),
        (layouts.comsol_spreadsheet(*GRID).replace(" 35", " 42"), {}, "35 values, but announces 42"),
        (layouts.columns((X, Y[:3]), VALUES[:, :3]), {}, "too few points: 7 x 3"),
        (layouts.lines([[n, 2 * n, n * n] for n in range(40)]), {}, "lie on a line"),
        (layouts.lines(VALUES[:, :2]), {}, "has 2 columns"),
        ("x y A(V) B(V)\n" + SOLID, {}, "several quantities"),
        ("1.000;2,5;3\n", {}, "both points and commas"),
        ("", {}, "no lines of numbers"),
        (SOLID, {}, "z from 0 to 2. Set well_plane"),
        (SOLID, {"well_plane": 3}, "no plane at 3"),
        (MATRIX, {"well_plane": 0}, "Leave out well_plane"),
        (layouts.avs(*GRID).replace("old.fld", "../other.dat"), {}, "in one folder"),
        (layouts.npz([X], VALUES), {}, "no arrays named x and y"),
        (layouts.npz((X, Y), VALUES.astype(object)), {}, "not a whole NumPy file of numbers"),
        (layouts.npz((X, Y), VALUES * 1j), {}, "real numbers"),
    ],
    ids=lambda value: str(value)[:25] if len(value) < 60 else "",
)
def test_a_fault_is_named(read, contents, more, words):
    with pytest.raises(InputError, match=words):
        read(contents, **more)


@pytest.mark.parametrize(("module", "limit"), [(files, "MOST_POTENTIAL_BYTES"), (tabulating, "MOST_TABLE_POINTS")])
def test_too_large_a_file_is_refused(read, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 34)
    with pytest.raises(InputError, match="allowed"):
        read(MATRIX)


@pytest.mark.parametrize("layout", layouts.IN_THREE_DIMENSIONS)
def test_a_plane_is_exact_for_cubics_on_either_side_of_an_interface(read, layout):
    def profile(z):
        return np.where(z < 0, 1 - 3 * z, 1 + z + z**3 / 50)

    z = np.array([-9, -5, -2, 0, 1, 3, 4.5, 8])
    written = layout((X, Y, z), VALUES[:, :, None] * profile(z))
    for plane in (-1, 0.4, 3, 7):
        assert_holds(read(written, well_plane=plane), (X, Y), VALUES * profile(plane))


def double_dot(x, y):
    return 0.02 * (x**2 + y**2) - 2 * np.exp(-((x - 2) ** 2 + y**2) / 3) - 2.1 * np.exp(-((x + 2) ** 2 + y**2) / 3)


def error_of(table, function, reach=4):
    axis = np.linspace(-reach, reach, 47)
    return np.abs(table.at(axis, axis) - function(axis[:, None], axis)).max()


def test_a_mesh_is_resampled_with_an_error_of_high_order(read):
    errors = []
    for count in (600, 2400):
        x, y = np.random.default_rng(1).uniform(-6, 6, (2, count))
        errors.append(error_of(read(layouts.lines(zip(x, y, double_dot(x, y), strict=True))), double_dot))
    assert errors[1] < min(errors[0] / 2**4, 1e-3)  # as a cubic's would fall


def test_a_mesh_does_not_magnify_rounding_where_its_nodes_lie_on_few_rings():
    r, angle = np.meshgrid(np.linspace(0, 6, 30), np.arange(64) * np.pi / 32)
    x, y = r * np.cos(angle), r * np.sin(angle)
    assert error_of(table_of((x, y, double_dot(x, y).round(2))), double_dot) < 0.015


def test_a_plane_through_tetrahedra_is_exact_for_a_quadratic():
    x, y, z = np.random.default_rng(2).uniform(-6, 6, (3, 700))
    table = table_of((x, y, z, x**2 + x * z + y**2), well_plane=0.5, well_unit="atomic")
    assert error_of(table, lambda x, y: x**2 + x / 2 + y**2, reach=3) < 1e-8


def test_outside_a_mesh_the_edge_continues_and_a_hole_in_the_well_is_reported():
    x, y = np.random.default_rng(3).uniform(-6, 6, (2, 2500))
    r = np.hypot(x, y)
    with warnings.catch_warnings(action="error"):
        disc = table_of((x[r < 6], y[r < 6], r[r < 6] ** 2), well_unit="atomic")
    assert 30 < disc.values[0, 0] < 60  # and not the 72 of a parabola that goes on
    with pytest.warns(QdflowWarning, match="hole in its mesh"):
        table_of((x[r > 2.5], y[r > 2.5], r[r > 2.5] ** 2), well_unit="atomic")


AXIS = np.linspace(-6, 6, 31)
SMOOTH = 20 * double_dot(AXIS[:, None], AXIS)


@pytest.mark.parametrize(
    ("values", "unit", "step"),
    [
        (SMOOTH, "meV", 0),
        (SMOOTH.round(1), "meV", 0.1),
        ((SMOOTH * 4).round() / 4, "meV", 0.25),
        ((SMOOTH / -1e3).round(4) + 2.123456, "V", 0.1),
        (np.vectorize(lambda value: float(f"{value:.4g}"))(SMOOTH), "meV", 0.01),
        (SMOOTH.astype(np.float32), "meV", 2**-18),
        ((AXIS[:, None] ** 2 + AXIS**2).round(2), "meV", 0),  # round, but exact
    ],
)
def test_rounding_is_detected(values, unit, step):
    assert table_of((AXIS, AXIS, values), well_unit=unit, material="Si").resolution == pytest.approx(step, rel=1e-9)


@pytest.mark.parametrize(
    "well",
    [
        (X, Y, VALUES),
        [X.tolist(), Y.tolist(), VALUES.T.tolist()],
        (*np.meshgrid(X, Y), VALUES.T),
        (X[:, None], Y[None, :], VALUES),
        layouts.points(*GRID),
        tuple(layouts.points(*GRID).T),
    ],
)
def test_arrays_may_have_any_usual_shape(well):
    assert_holds(table_of(well), *GRID)


def test_arrays_that_do_not_fit_or_may_be_transposed_are_pointed_out():
    with pytest.raises(InputError, match=r"shapes \(7,\), \(5,\), \(6, 5\)"):
        table_of((X, Y, VALUES[1:]))
    with pytest.warns(QdflowWarning, match="meshgrid"):
        table_of((X[:5], Y, VALUES[:5]))


@pytest.mark.long
@pytest.mark.parametrize(
    "function",
    [
        double_dot,
        lambda x, y: (np.hypot(x, y) - 3) ** 2 / 2,
        lambda x, y: -5 * np.exp(-(x**2 + y**2) / 4),  # levels off
        lambda x, y: (x**2 + y**2) / 2 - (x**2 + y**2) ** 2 / 1e3,  # falls again
    ],
)
def test_a_function_is_sampled_closely(function):
    table = table_of(function)
    assert error_of(table, function, reach=3.5) < 3e-7
    assert table.x[-1] > 8 and np.array_equal(table.x, -table.x[::-1])


def test_a_function_is_found_wherever_it_is_and_may_take_only_numbers():
    table = table_of(lambda x, y: 7 - float(x - 300) ** 2 / 1e5 - float(y) ** 2 / 1e5, well_unit="V", material="Si")
    assert table.at(np.array([310.0]), np.array([20.0])) == pytest.approx(-6995, abs=1e-8)


@pytest.mark.parametrize(
    ("function", "words"),
    [(lambda x, y: x + y, "no minimum"), (lambda x: x, "take x and y"), (lambda x, y: "deep", "real")],
)
def test_a_function_that_is_no_well_is_refused(function, words):
    with pytest.raises(InputError, match=words):
        table_of(function)

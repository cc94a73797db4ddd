"""What the figures of wells draw, against exact results."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import qdflow
from qdflow.report.figures.choice import draw_all
from tests.figures import text_of

WORKFLOWS = Path(__file__).parents[2] / "workflows"
GAAS_KINETIC = 2 * 38.09982 / 0.067  # hbar^2 / m in meV nm^2
GHZ_PER_MEV = 241.7989


def outline(axes, level):
    """The points at which a map has a value, which is that of its nearest contour, and that value."""
    shading = axes.collections[0]
    index = np.abs(shading.levels - level).argmin()
    return np.vstack([path.vertices for path in shading.get_paths()[index:]]), shading.levels[index]


@pytest.fixture(scope="module")
def free_ellipses(client, tmp_path_factory):
    """Two electrons that do not interact, with 3 meV along y and less along x."""
    well = {"well": f"(w^2 * (x - 20)^2 + t^2 * y^2) / (2 * {GAAS_KINETIC})", "well_unit": "meV", "material": "GaAs"}
    pair = {"electrons": 2, "strength": 0, "spin": [0, 1], "basis_size": 4}
    constants = {"w": [0.5, 1.3, 2], "t": [3, 3.5]}
    return qdflow.run(**well, **pair, constants=constants, client=client, store=tmp_path_factory.mktemp("ellipses"))


def test_the_exchange_of_free_electrons_is_the_lowest_excitation(free_ellipses):
    figure = free_ellipses.plot("exchange")
    FigureCanvasAgg(figure).draw()
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_yscale()) == ("w", "exchange $J$ (meV)", "linear")
    assert [line.get_label() for line in axes.lines] == ["t = 3", "t = 3.5"]
    for line in axes.lines:
        np.testing.assert_allclose(line.get_data(), [[0.5, 1.3, 2]] * 2, rtol=1e-4)
    np.testing.assert_allclose(axes.child_axes[0].get_ylim(), GHZ_PER_MEV * np.array(axes.get_ylim()), rtol=1e-6)


def test_the_spectrum_stands_against_the_constant_that_is_asked_for(free_ellipses):
    energies, excitations = free_ellipses.select(constants={"w": 2}).plot("spectrum", against="t").axes
    np.testing.assert_allclose([line.get_ydata() for line in energies.lines], [[5, 5.5], [7, 7.5]], rtol=1e-5)
    np.testing.assert_allclose(excitations.lines[1].get_data(), [[3, 3.5], [2, 2]], rtol=1e-5)
    assert free_ellipses.plot("exchange", against="t").axes[0].get_xlabel() == "t"
    with pytest.raises(qdflow.InputError, match="Draw them against t or w"):
        free_ellipses.plot("spectrum", against="detuning")
    with pytest.raises(qdflow.InputError, match="has its own axes"):
        free_ellipses.plot("density", against="t")


def test_maps_have_the_oscillators_gaussian_in_nanometres(free_ellipses):
    one = free_ellipses.select(constants={"w": 2, "t": 3})
    for kind, electrons in (("density", 2), ("pair", 1)):
        (axes,), peak = one.plot(kind).axes, electrons * np.sqrt(2 * 3) / (np.pi * GAAS_KINETIC)
        places, level = outline(axes, peak / 2)
        reach = np.sqrt(np.log(peak / level) * GAAS_KINETIC / np.array([2, 3]))
        np.testing.assert_allclose([places.min(axis=0), places.max(axis=0)], np.add([20, 0], [-reach, reach]), atol=0.1)


def test_the_potential_has_the_oscillators_levels_and_orbitals(free_ellipses):
    figure = free_ellipses.select(constants={"w": 2, "t": 3}).plot("potential")
    _, cut, *orbitals = figure.axes
    potential, *levels = cut.lines
    np.testing.assert_allclose(potential.get_ydata(), 2 * (potential.get_xdata() - 20) ** 2 / GAAS_KINETIC, atol=1e-5)
    np.testing.assert_allclose([np.nanmax(line.get_ydata()) for line in levels], [2.5, 4.5, 5.5, 6.5], rtol=1e-5)
    assert [axes.get_title() for axes in orbitals] == ["2.5 meV", "4.5 meV", "5.5 meV", "6.5 meV"]
    peaks = [np.abs(outline(axes, 0.92)[0].mean(axis=0) - [20, 0]) for axes in orbitals[:3]]
    np.testing.assert_allclose(peaks, np.diag(np.sqrt(GAAS_KINETIC / np.array([2, 3])), -1)[:, :2], atol=2)
    assert "t = 3, w = 2" in text_of(figure)


@pytest.mark.parametrize(
    ("names", "places", "label"),
    [
        (["v_-0.5.txt", "v_2.txt", "v_10.txt"], [-0.5, 2, 10], "the number in v_*.txt"),
        (["v-1.txt", "v0.txt", "v1.txt"], [-1, 0, 1], "the number in v*.txt"),
        (["a$.txt", "b2.txt", "b10.txt"], [0, 1, 2], "well"),
    ],
)
def test_files_stand_at_the_number_in_their_names(run, names, places, label):
    x, y = (own.ravel() for own in np.meshgrid(*[np.linspace(-6, 6, 13)] * 2))
    for offset, name in enumerate(names):
        np.savetxt(name, np.column_stack([x, y, offset + (x**2 + 4 * y**2) / 2]))
    figure = run(electrons=1, basis_size=1, well=names[::-1], well_unit="atomic").plot("spectrum")
    FigureCanvasAgg(figure).draw()
    (axes,) = figure.axes
    np.testing.assert_allclose(axes.lines[0].get_data(), [places, [1.5, 2.5, 3.5]], atol=1e-5)
    assert axes.get_xlabel() == label


def test_the_silicon_workflow_moves_the_singlet_before_the_triplet(run, command):
    """At no detuning symmetry shares the charge, and a large one lowers the left side by the whole of it."""
    results = run(WORKFLOWS / "silicon-exchange.toml", detuning_mev=[0, 9.5, 16], basis_size=20, store="si")
    (axes,) = results.plot("charge").axes
    charges = {line.get_label(): line.get_ydata() for line in axes.lines}
    np.testing.assert_allclose(charges["S = 0, left"], [1, 2, 2], atol=0.05)
    np.testing.assert_allclose(charges["S = 1, right"], [1, 1, 0], atol=0.05)
    assert axes.get_xlabel() == "detuning (meV)"

    (axes,), rows = results.plot("exchange", against="detuning").axes, results.exchange()
    bars = [segment[:, 1] for segment in axes.collections[0].get_segments()]
    np.testing.assert_allclose(bars, [row["exchange_mev"] + np.array([-1, 1]) * row["uncertainty_mev"] for row in rows])
    suitable = draw_all(results.select(detuning_mev=[0, 16]).with_points())
    assert list(suitable) == ["spectrum", "exchange", "charge", "potential", "density", "pair"]
    assert command("plot si --against separation")[0] == 2


def test_the_charge_is_not_drawn_where_a_minimum_has_vanished(run):
    """The slope of (x^2 - 4)^2 / 16 between its minima reaches 0.77."""
    results = run(electrons=1, basis_size=1, well="(x^2 - 4)^2 / 16 + y^2 + e * x", constants={"e": [0, 0.4, 1]})
    left, _ = results.plot("charge").axes[0].lines
    np.testing.assert_allclose(left.get_ydata(), [0.5, 1, np.nan], atol=0.03)


@pytest.mark.parametrize(("tilts", "jumps"), [([0, 0.01], False), ([-0.3, 0.3], True)])
def test_the_charge_says_where_three_dots_are_halved_differently(run, tilts, jumps):
    well = "1.5*(1 - cos(2*min(max(x, -pi), pi))) + 3*(y^2 + max(abs(x) - pi, 0)^2) + e*x"
    figure = run(electrons=1, basis_size=3, well=well, constants={"e": tilts}).plot("charge")
    assert ("from one barrier to another" in text_of(figure)) == jumps


def test_an_exchange_that_is_lost_in_rounding_is_an_upper_limit(run):
    figure = run(electrons=2, spin=[0, 1], well="double", separation=[3, 16], basis_size=12).plot("exchange")
    (axes,) = figure.axes
    assert np.isnan(axes.lines[0].get_ydata()).tolist() == [False, True]
    ((separation, limit),) = axes.collections[-1].get_offsets()
    assert (separation, 0 < limit < 1e-8, axes.get_yscale()) == (16, True, "log")
    assert "upper limits" in text_of(figure)


@pytest.mark.long
def test_the_elliptic_workflow_closes_the_gap(run):
    """Without interaction the gap would be the confinement itself."""
    results = run(WORKFLOWS / "elliptic-dot.toml", anisotropy=2, confinement_mev=[0.25, 8], basis_size=[30, 36])
    confinement, gap = results.plot("exchange").axes[0].lines[0].get_data()
    assert 0 < gap[0] / confinement[0] < 0.1 * gap[1] / confinement[1] < 0.1
    assert [list(axes.lines[0].get_xdata()) for axes in results.plot("shells").axes] == [[30, 36]] * 2


def test_the_ring_workflow_turns_with_the_flux(run):
    """Half a quantum h / e through a circle of 50 nm is 0.263 T. Two electrons gain a unit of M with each."""
    results = run(WORKFLOWS / "ring.toml", field_tesla=[0.2, 0.55], basis_size=11)
    grounds = [(row["electrons"], row["M"], row["total_spin"]) for row in results.ground_states()]
    assert sorted(grounds) == [(1, 0, 0.5), (1, 1, 0.5), (2, 1, 1), (2, 2, 0)]
    for axes in results.plot("density").axes:
        r, density = axes.lines[0].get_data()
        assert r[density.argmax()] == pytest.approx(50, abs=2)


def test_the_lowest_curve_passes_through_a_circular_dot(run, tmp_path):
    """One electron has the lowest level (1 + anisotropy) / 2."""
    dot = {"electrons": 1, "basis_size": 3, "store": tmp_path / "s"}
    run(**dot, M=[1, 0])
    run(**dot, anisotropy=[1.2, 1.5])
    figure = qdflow.open(tmp_path / "s").plot("spectrum", against="anisotropy")
    (line,) = figure.axes[0].lines
    assert line.get_xydata() == pytest.approx(np.array([[1, 1], [1.2, 1.1], [1.5, 1.25]]))
    assert "of the M that were computed there" in text_of(figure)

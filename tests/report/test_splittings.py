"""Excited states above the lowest, what is known of their error, and their figure."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from matplotlib.backends.backend_agg import FigureCanvasAgg

from qdflow.model.diagnostics.verdicts import HIGHER_STATES, OTHER_SECTORS
from qdflow.report.figures.choice import draw_all
from qdflow.report.rows.row import messages_of
from tests.twins.two_electrons import exact_energy

MHZ_PER_MEV = 241798.92
# Its orbitals lie at 0, 1, 1.7, 2, 2.7 and 3 above the lowest.
FREE = {"electrons": 2, "strength": 0, "anisotropy": 1.7, "basis_size": 6}


def listed(rows):
    return [(round(row["splitting"], 6), row["total_spin"]) for row in rows]


def dimer(hopping):
    """Two sites with U = 4. Its singlets lie at 2 -+ sqrt(4 + 4 t^2) and at 4, and its triplet at 0."""
    Path("dimer.fcidump").write_text(f"&FCI NORB=2, NELEC=2 /\n4 1 1 1 1\n4 2 2 2 2\n{-hopping} 2 1 0 0\n0 0 0 0 0\n")
    return {"integrals": "dimer.fcidump", "electrons": 2}


@pytest.mark.parametrize(
    "asked",
    [
        {"states": 4},
        {"states": 4, "sz": [-1, 0], "zeeman": 0.3},
        {"states": [1, 3], "spin": "all", "zeeman": 5},
    ],
)
def test_a_hubbard_dimer_has_each_multiplet_once(run, asked):
    rows, root = run(**dimer(1), **asked).splittings(), np.sqrt(8)
    assert [(row["state"], row["total_spin"], row["lowest_spin"]) for row in rows] == [(1, 1, 0), (2, 0, 0), (3, 0, 0)]
    assert [row["splitting"] for row in rows] == pytest.approx([root - 2, root + 2, 2 * root], abs=1e-10)
    assert all(0 < row["uncertainty"] < 1e-9 for row in rows)
    assert not any(HIGHER_STATES in row["message"] or OTHER_SECTORS in row["message"] for row in rows)


def test_it_says_where_the_list_may_have_gaps(run):
    rows = run(**FREE, spin="all", states=2).splittings()
    assert sorted(listed(rows)) == [(1, 0), (1, 1), (1.7, 1)]  # the singlet at 1.7 is missing
    assert [HIGHER_STATES in messages_of(row) for row in rows] == [False, False, True]
    (row,) = run(**FREE, spin=1, states=2).splittings()
    assert (listed([row]), row["message"]) == ([(0.7, 1)], OTHER_SECTORS)


def test_levels_that_the_solver_cannot_tell_apart_say_so(run):
    """The exchange is 1e-8, and the other two levels lie as far apart."""
    results = run(**dimer(1e-4), states=4)
    assert results.splittings()[0]["splitting"] == pytest.approx(1e-8, rel=1e-5)
    assert not any("than the solver" in row["message"] for row in results.splittings())
    assert all("closer to another than the solver" in row["message"] for row in run(**FREE, states=3).splittings())


def test_a_loose_tolerance_counts_in_the_uncertainty(run):
    three = {"electrons": 3, "strength": 0.5, "shells": 4, "M": 1, "states": 2}
    loose, tight = (run(**three | {"shells": [3, 4]}, tolerance=own).splittings()[-1] for own in (3e-2, 1e-9))
    assert loose["uncertainty"] > abs(loose["splitting"] - tight["splitting"])


def test_mirror_images_are_one_level_until_a_field_parts_them(run):
    one = {"electrons": 1, "shells": 3, "M": "-1..1"}
    assert [(row["M"], row["splitting"]) for row in run(**one).splittings()] == [(1, pytest.approx(1))]
    rows = run(**one, omega_c=1.5).splittings()  # Omega = 1.25
    assert [(row["M"], row["splitting"]) for row in rows] == [(1, pytest.approx(0.5)), (-1, pytest.approx(2))]


@pytest.mark.parametrize("basis", [{"shells": [4, 7]}, {"basis_size": 15}])
def test_the_uncertainty_covers_the_exact_levels_of_two_electrons(run, basis):
    rows = run(electrons=2, omega=0.5, M=[0, 1], spin="all", **basis).splittings()
    for row in rows[-3:]:
        exact = exact_energy(0.5, row["M"], (row["total_spin"],)) - exact_energy(0.5, 0, (0,))
        assert abs(row["splitting"] - exact) < row["uncertainty"] < 0.2 * exact
    if "shells" in basis:
        assert rows[0]["uncertainty"] is None and "needs a smaller basis" in rows[0]["message"]


def test_points_without_a_result_are_named(run):
    (row,) = run(electrons=4, shells=5, states=2, max_iterations=2).splittings()
    assert (row["status"], row["splitting"], "no result" in row["message"]) == ("unconverged", None, True)


def test_the_command_gives_them_in_every_form(run, command):
    """One electron's first excitations are the two quanta of its well."""
    results = run(electrons=1, material="GaAs", confinement_mev=[2, 3], anisotropy=1.7, basis_size=6, states=3)
    (row,) = json.loads(command("results --splittings --confinement-mev 2 --state 2 --json", results.store)[1])
    assert [row["splitting_mev"], row["splitting_mhz"]] == pytest.approx([3.4, 3.4 * MHZ_PER_MEV])
    assert row["uncertainty_mhz"] == pytest.approx(row["uncertainty_mev"] * MHZ_PER_MEV)
    assert "splitting (MHz)" in (table := command("results --splittings", results.store)[1]) and "483598" in table
    assert "splitting,uncertainty" in command("results --splittings --csv", results.store)[1]
    assert command("results --splittings --zarr plain.zarr", results.store)[0] == 0
    in_mev = xarray.open_zarr("plain.zarr")["splitting_mev"].sel(confinement_mev=3)
    assert in_mev.values == pytest.approx([3, 5.1])
    assert "need several states" in command("results --splittings --states 1", results.store)[2]


def test_the_figure_of_a_sweep_has_a_curve_for_each_level_in_ghz(run):
    results = run(electrons=1, material="GaAs", confinement_mev=[2, 3], anisotropy=1.7, basis_size=6, states=3)
    figure = draw_all(results.with_points())["splittings"]
    FigureCanvasAgg(figure).draw()
    (axes,) = figure.axes
    assert (axes.get_ylabel(), axes.get_yscale()) == ("splitting / $h$ (GHz)", "linear")
    in_mev = np.array([line.get_ydata() for line in axes.lines]) * 1e3 / MHZ_PER_MEV
    assert in_mev == pytest.approx(np.array([[2, 3], [3.4, 5.1]]))
    (right,) = axes.child_axes
    assert right.get_ylabel() == "splitting (meV)"
    assert np.multiply(right.get_ylim(), MHZ_PER_MEV / 1e3) == pytest.approx(axes.get_ylim())


def test_the_figure_of_one_dot_is_a_ladder_on_which_a_small_splitting_shows(run):
    (axes,) = run(**dimer(0.01), states=4).plot("splittings").axes
    assert (axes.get_yscale(), [tick.get_text() for tick in axes.get_xticklabels()]) == ("log", ["0", "1"])
    singlets, triplets = (line.get_ydata() for line in axes.lines)
    assert [*singlets, *triplets] == pytest.approx([4.0001, 4.0002, 1e-4], rel=1e-4)

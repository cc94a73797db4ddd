"""Ground states and addition energies say where they were sought, and warn when that may not be enough."""

import json
from collections import defaultdict
from itertools import combinations_with_replacement

import numpy as np
import pytest

import qdflow
from qdflow.methods.vocabulary import parameters_of_point
from qdflow.model.point import Point
from qdflow.report.derived.ground import ground_states
from tests.figures import text_of
from tests.reference import parameters, read_table

GAAS = {"material": "GaAs", "confinement_mev": 3}
DOUBT = "may not be the ground state"


def doubted(row):
    return DOUBT in row.get("message", "")


@pytest.mark.long
def test_an_addition_spectrum_of_one_sector_is_doubted_and_a_wide_one_is_not(run):
    dot = {"electrons": range(1, 8), "shells": 4, "material": "GaAs", "confinement_mev": 5}
    narrow, wide, complete = run(**dot), run(**dot, M="0..3"), run(**dot, M="all")
    assert all(map(doubted, narrow.addition_energies()))
    assert not any(map(doubted, wide.addition_energies()))
    assert [row["energy"] for row in wide.ground_states()] == [row["energy"] for row in complete.ground_states()]
    assert [row["sectors"] for row in wide.ground_states()[1:3]] == ["M 0..3, sz 0", "M 0..3, sz 1/2"]
    assert "search at least M = 0..2" in narrow.ground_states()[3]["message"]
    assert DOUBT in text_of(narrow.plot("addition"))
    assert "sought in: M 0, sz 1/2 or M 0, sz 0" in text_of(narrow.plot("addition"))
    assert DOUBT not in text_of(wide.plot("addition"))


def test_a_doubt_passes_to_the_neighbours_that_rest_on_it(run, tmp_path):
    dot = {"shells": 4, "omega": 5, "store": tmp_path / "s"}
    run(**dot, electrons=[1, 2, 4, 5], M="all")
    run(**dot, electrons=3)
    rows = qdflow.open(tmp_path / "s").addition_energies()
    assert [doubted(row) for row in rows] == [False, True, True, True, False]
    assert "with one electron more or fewer, this may not be" in rows[1]["message"]


def test_no_shortened_search_of_appendix_b_is_wrong_without_a_warning():
    """On the reference energies alone. The measured spin plays no part without a field."""
    dots = defaultdict(list)
    for line in read_table("fci.csv"):
        if line["table"].startswith("B") and line["sz"] < 1:
            point = parameters_of_point(Point.of("fci", **parameters(line)))
            found = {"energy": line["energy"] or line["published"], "total_spin": line["sz"], "status": "converged"}
            dots[line["electrons"], line["omega"]].append(point | found)
    wrong = trusted = 0
    for rows in dots.values():
        for low, high in combinations_with_replacement(range(8), 2):
            (found,) = ground_states([row for row in rows if low <= row["M"] <= high])
            missed = found["energy"] > min(row["energy"] for row in rows)
            assert doubted(found) or not missed
            wrong, trusted = wrong + missed, trusted + (not doubted(found))
    assert wrong > 50
    assert trusted > 30


@pytest.mark.long
@pytest.mark.parametrize("electrons", [2, 3, 4])
def test_no_shortened_search_in_a_field_is_wrong_without_a_warning(run, electrons):
    results = run(
        electrons=electrons, shells=5, material="Si", confinement_mev=8, field_tesla=[-3, 9, 24], M="all", sz="all"
    )
    truth = {row["field_tesla"]: row["energy"] for row in results.ground_states()}
    assert not any(map(doubted, results.ground_states()))
    wrong = trusted = 0
    for high in range(16):
        for sz in ("all", electrons % 2 / 2, electrons / 2):
            for found in results.select(M=range(high + 1), sz=sz).ground_states():
                missed = found["energy"] > truth[found["field_tesla"]] + 1e-9
                assert doubted(found) or not missed, found
                wrong, trusted = wrong + missed, trusted + (not doubted(found))
    assert min(wrong, trusted) > 5


@pytest.mark.parametrize("sign", [1, -1])
def test_a_measured_spin_gives_the_lowest_member_of_its_multiplet(run, sign):
    dot = {"electrons": 2, "shells": 5, **GAAS, "field_tesla": 4 * sign}
    (ground,) = run(**dot, M="all").ground_states()
    (member,) = run(**dot, M=ground["M"], sz=sign)
    assert (ground["M"] * sign > 0, ground["sz"], doubted(ground)) == (True, sign, False)
    assert (ground["energy"], ground["energy_mev"]) == pytest.approx((member["energy"], member["energy_mev"]), abs=1e-9)
    assert ground["energy_mev"] == pytest.approx(14.459, abs=1e-3)


def test_a_closed_shell_method_is_doubted_in_a_field(run):
    without, in_field = run(method="hf", electrons=2, shells=5, omega_c=[0, 1]).ground_states()
    assert (without["sectors"], doubted(without), doubted(in_field)) == ("the closed shell", False, True)


@pytest.mark.parametrize("sz", [0, "all"])
def test_the_densities_drawn_are_the_ground_states_at_a_negative_field(run, sz):
    dot = {"electrons": 2, "shells": 5, **GAAS, "field_tesla": -4}
    results = run(**dot, M="all", sz=sz)
    (ground,) = results.ground_states()
    point, bohr_nm = run(**dot, M=ground["M"], sz=ground["sz"]).points[0], 0.0529177211 * 12.4 / 0.067
    (axes,) = results.plot("density").axes
    radii, charge = axes.lines[0].get_data()
    np.testing.assert_allclose(charge, point.density(radii / bohr_nm) / bohr_nm**2, atol=1e-8)
    if sz == "all":
        np.testing.assert_allclose(axes.lines[1].get_ydata(), -charge, atol=1e-8)
    else:
        assert "sz = all adds it" in text_of(axes.figure)
    assert results.plot("pair").axes[0].get_title() == f"M = {ground['M']}, S = 1"


def test_filters_on_the_outcome_come_after_the_differences(run, command):
    results = run(electrons=range(2, 7), shells=3, M="0..3", states=2, store="s")
    every = {row["electrons"]: row for row in results.addition_energies()}
    assert every[4]["addition_energy"] is not None
    assert json.loads(command("results s --addition --electrons 4 --json")[1]) == [every[4]]
    assert results.select(electrons=4).addition_energies() == [every[4]]
    assert [row["electrons"] for row in json.loads(command("results s --ground --total-spin 1 --json")[1])] == [4]
    (axes,) = results.select(electrons=[3, 4]).plot("addition").axes
    assert axes.lines[0].get_ydata().tolist() == [every[3]["addition_energy"], every[4]["addition_energy"]]


def test_a_filter_on_status_cannot_hide_an_unconverged_sector(run):
    results = run(electrons=4, shells=3, M="all", max_iterations=9)
    assert len(results.select(status="converged")) > 0
    assert results.select(status="converged").ground_states() == []

"""A view that takes the lowest of several states passes on the warnings of those that may yet come below it."""

import shutil
from math import inf

import numpy as np
import pytest

import qdflow
from qdflow.graph.tasks.outcome import fewer_states
from qdflow.model.diagnostics import verdicts
from qdflow.model.diagnostics.verdicts import degenerate_start, evolution_cautions
from qdflow.report.derived.ground import ground_states
from qdflow.report.derived.limits import extrapolations
from qdflow.report.rows.row import with_messages
from tests.figures import text_of

DROPLET = {"electrons": 4, "material": "GaAs", "confinement_mev": 3, "field_tesla": 4.75}
RIVAL = "may lie lower, since it warns that the basis may be too small"


@pytest.fixture(scope="module")
def droplet(client, tmp_path_factory):
    return qdflow.run(**DROPLET, shells=6, M=[6, 9], sz=1, client=client, store=tmp_path_factory.mktemp("s"))


def test_the_droplet_warns_of_the_rival_that_beats_it_in_a_larger_basis(droplet, run):
    (ground,) = droplet.ground_states()
    assert (ground["M"], ground["total_spin"], droplet.select(M=6)[0]["message"]) == (6, 2, "")
    assert f"a rival state (M = 9, S = 1) {RIVAL}" in ground["message"]
    (larger,) = run(**DROPLET, shells=7, M=[6, 9], sz=1).ground_states()
    assert (larger["M"], larger["total_spin"], RIVAL in larger["message"]) == (9, 1, False)


def test_figures_and_neighbours_repeat_it(droplet, run):
    assert f"Warning: a rival state {RIVAL}" in text_of(droplet.plot("density"))
    run(**DROPLET | {"electrons": 5}, shells=6, M=10, sz=2.5, store=droplet.store)
    _, five = qdflow.open(droplet.store).addition_energies()
    assert f"with one electron more or fewer, a rival state (M = 9, S = 1) {RIVAL}" in five["message"]


def test_a_rival_far_above_is_passed_over(run):
    results = run(electrons=3, shells=5, M="0..6")
    assert "basis may be too small" in results.select(M=5)[0]["message"]
    assert results.ground_states()[0]["message"] == ""


def test_the_exchange_warns_of_a_singlet_that_wins_in_a_larger_basis(run):
    dot = {"electrons": 2, "material": "GaAs", "confinement_mev": 2, "field_tesla": 5.06, "M": "0..6"}
    small, large = run(**dot, shells=[5, 9]).exchange()
    assert (small["singlet_M"], large["singlet_M"]) == (2, 4)
    assert (RIVAL in small["message"], RIVAL in large["message"]) == (True, False)


def test_a_warning_of_unknown_size_counts_from_any_height(run):
    doubt = "it was computed before a correction, and may be wrong"
    lowest, next_one, high = run(electrons=2, shells=6, M=[0, 1, 3]).with_points().rows
    (ground,) = ground_states([lowest, next_one, with_messages(high, doubt)])
    assert ground["message"] == f"a rival state (M = 3, S = 1) may lie lower, since it warns that {doubt}"

    first, *others = run(electrons=2, shells="3..6").with_points().rows
    (limit,) = extrapolations([with_messages(first, doubt), *others])
    assert limit["message"] == f"in a smaller basis, {doubt}"


def test_a_warning_about_something_else_has_no_reach():
    state = {"electrons": 3, "strength": 1, "weight_above_cut": 0.1, "total_l": None}
    harmless = [
        *verdicts.cautions(state, is_exact=False),
        *evolution_cautions(np.array([0.0, 1.0]), 1.0, "the centre", "add shells"),
        degenerate_start([1.0, 1.0], 1e-6),
        fewer_states(1, 2),
    ]
    assert [verdicts.reach(state, warning, 1.0) for warning in harmless] == [0] * 6
    assert verdicts.reach(state, "anything new", 1.0) == inf


def test_a_closed_shell_has_the_warnings_of_its_ccsd(run):
    dot = {"shells": 3, "omega": 0.1}
    (alone,) = run(method="ccsd", electrons=2, **dot)
    closed, _ = run(method="eom-ccsd", electrons=3, M=1, **dot).addition_energies()
    assert (closed["electrons"], "single reference is doubtful" in alone["message"]) == (2, True)
    assert "single reference is doubtful" in closed["message"]


def test_figures_say_which_ground_states_are_unknown(run, tmp_path):
    dot = {"shells": 3, "M": "0..2", "store": tmp_path / "s"}
    run(**dot, electrons=[1, 2, 3, 5, 6, 7])
    run(**dot, electrons=4, max_iterations=2)
    results = qdflow.open(tmp_path / "s")
    addition = results.plot("addition")
    for figure in (addition, results.select(electrons=[3, 4]).plot("density")):
        assert "left out, since some of their sectors have no result: 1." in text_of(figure)
    assert str(addition.axes[0].lines[0].get_xdata().tolist()) == "[1.0, 2.0, nan, 6.0]"


def test_a_rival_in_a_well_counts_also_if_its_arrays_are_lost(run):
    results = run(electrons=2, well="r^4", basis_size=10, M=[0, 3])
    assert "basis may be too small" in results[1]["message"]
    assert "rival" not in results.ground_states()[0]["message"]
    for packed in results.store.glob("log/*/packed"):
        shutil.rmtree(packed)
    assert f"(M = 3, S = 1) {RIVAL}" in qdflow.open(results.store).ground_states()[0]["message"]

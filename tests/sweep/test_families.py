"""Points that are solved together end where each would alone."""

import re
import time

import numpy as np
import pytest

import qdflow
from qdflow.base.resources import IDLE_BYTES, Resources
from qdflow.fci.family.guard import Phase
from qdflow.fci.family.shared import SharedSubspace
from qdflow.graph.fci import dense
from qdflow.graph.fci.states import States
from qdflow.graph.tasks.solving import HAND_BACK_SECONDS
from qdflow.model.point import Point
from qdflow.store.checkpoints import checkpointed_keys
from qdflow.sweep.planning.plan import plan, total_seconds
from tests.processes import Command, wait_for
from tests.tasks import count_tasks
from tests.twins.spectra import levels


def between(low, high, count=31):
    return [float(f"{value:.6g}") for value in np.geomspace(low, high, count)]


def assert_same_point(ours, alone, states=1, atol=1e-6):
    for own, other in zip(ours.rows, alone.rows, strict=True):
        assert own["total_spin"] == other["total_spin"]
        assert own["energy"] == pytest.approx(other["energy"], abs=1e-10)
        assert own["mean_r2"] == pytest.approx(other["mean_r2"], abs=atol)
    for state in range(states):
        for measure in (
            lambda point, state=state: point.vector(state),
            lambda point, state=state: point.density_matrix(state, "up"),
            lambda point, state=state: point.pair_distribution([0.3, -1.0], [0.5, 0.2], state),
            lambda point, state=state: [abs(each["coefficient"]) for each in point.leading_determinants(state)],
        ):
            np.testing.assert_allclose(measure(ours), measure(alone), atol=atol)


CROSSINGS = {
    "of spin": ({"electrons": 6, "shells": 3, "solver": "lanczos"}, (0.3, 0.5)),
    "of spin, just inside the end": ({"electrons": 6, "shells": 3, "solver": "davidson"}, (0.383, 0.7)),
    "of spin, just inside the other": ({"electrons": 6, "shells": 3, "solver": "davidson"}, (0.25, 0.39)),
    "of spin, in two states": ({"electrons": 6, "shells": 3, "solver": "lanczos", "states": 2}, (0.2, 0.7)),
    "of mirrors": ({"electrons": 6, "shells": 3, "solver": "davidson", "spin": 1}, (0.3, 0.6)),
    "of mirrors and back": ({"electrons": 5, "shells": 3, "solver": "lanczos", "spin": 0.5, "states": 2}, (0.03, 0.6)),
    "effective": ({"electrons": 6, "shells": 3, "solver": "lanczos", "interaction": "effective"}, (0.1, 0.5)),
    "in a larger sector": ({"electrons": 6, "shells": 4}, (0.035, 0.07)),
}


@pytest.mark.long
@pytest.mark.parametrize(("dot", "ends"), CROSSINGS.values(), ids=CROSSINGS)
def test_a_sweep_through_a_crossing_has_the_lowest_states_in_either_direction(run, dot, ends):
    omegas, states = between(*ends), dot.get("states", 1)
    forward, backward = (run(**dot, omega=omegas[::step], tolerance=1e-7) for step in (1, -1))
    sector = {name: dot[name] for name in ("spin", "interaction") if name in dot}
    for omega in omegas:
        exact = levels(dot["electrons"], dot["shells"], 1 / np.sqrt(omega), **sector)[:states]
        for results in (forward, backward):
            found = [(row["energy"] / omega, row["total_spin"]) for row in results.select(omega=omega)]
            np.testing.assert_allclose(found, exact, atol=1e-10, rtol=0)
    assert all(row["residual"] <= 1e-7 for row in forward)
    assert sum(row["iterations"] == states for row in forward) > len(forward) / 4  # so the subspace was shared


@pytest.mark.long
def test_five_electrons_cross_as_they_do_in_fresh_solves(run):
    dot, omegas = {"electrons": 5, "shells": 5, "M": 1, "tolerance": 1e-9}, between(0.015, 0.028, 25)
    together = run(**dot, omega=omegas)
    changes = [n for n in range(1, len(omegas)) if together[n]["total_spin"] != together[n - 1]["total_spin"]]
    assert changes
    for omega in {omegas[n] for change in changes for n in (0, change - 1, change, 9, -1)}:
        assert_same_point(together.point(omega=omega), run(**dot, omega=omega).point(), atol=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("interaction", ["bare", "effective"])
def test_most_points_of_a_long_sweep_take_one_product(run, interaction):
    dot, omegas = {"electrons": 4, "shells": 6, "interaction": interaction}, between(0.3, 1, 40)
    together, alone = run(**dot, omega=omegas), run(**dot, omega=omegas[17])
    assert np.median([row["iterations"] for row in together]) == 1
    assert sum(row["iterations"] for row in together) < 40 * alone[0]["iterations"] / 3
    assert_same_point(together.point(omega=omegas[17]), alone.point(), atol=1e-4)


def test_levels_that_stay_degenerate_are_the_ones_of_a_fresh_solve(run):
    """Too weak an interaction to split the open shell's six states by more than the tolerance."""
    dot, strengths = {"electrons": 4, "shells": 5, "states": 2}, between(1e-9, 1e-8, 12)
    together = run(**dot, strength=strengths)
    for strength in strengths[::5]:
        assert_same_point(together.point(strength=strength), run(**dot, strength=strength).point(), states=2)


@pytest.mark.parametrize(
    ("how", "dots", "one"),
    [
        ({"shells": 4}, {"omega": [0.6, 1], "omega_c": [0, 1.6]}, {"omega": 0.6, "omega_c": 1.6}),
        ({"shells": 7}, {"omega": [1, 4], "strength": [1, 2]}, {"omega": 4, "strength": 2}),
        ({"shells": 2, "chunks": 2}, {"omega": [1, 4], "strength": [1, 2]}, {"omega": 4, "strength": 2}),
    ],
    ids=["dense", "iterative", "chunked"],
)
def test_equal_eigenproblems_are_solved_once(run, how, dots, one):
    """Two of the four dots have the same coupling. Vectors in chunks are not mirrored."""
    dot = {"electrons": 3, "states": 2, "tolerance": 1e-10, **how}
    together = run(**dot, **dots, M=[-1, 1], sz=[-0.5, 0.5], zeeman=[0, 0.1])
    rows, one = together.select(state=0), one | {"M": -1, "sz": 0.5, "zeeman": 0.1}
    assert (len(rows), sum(row["iterations"] > 0 for row in rows)) == (32, 6 if "chunks" in how else 3)
    assert rows.select(**one)[0]["iterations"] == 0
    assert_same_point(together.point(**one), run(**dot, **one).point(), states=2)


def test_a_dense_point_is_the_iterative_one(run):
    dot = {"electrons": 4, "shells": 4, "M": 1, "spin": 1, "sz": 0, "states": 3, "tolerance": 1e-10}
    ours, iterated = run(**dot), run(**dot, solver="lanczos")
    assert ours[0]["iterations"] == 3 < iterated[0]["iterations"]
    assert_same_point(ours.point(), iterated.point(), states=3)


def test_a_dense_result_that_rounding_keeps_above_the_tolerance_is_no_result(run):
    results = run(electrons=4, shells=3, strength=[1, 1e6], tolerance=1e-12, max_iterations=100)
    assert [row["status"] for row in results] == ["converged", "unconverged"]


def test_small_points_share_their_tasks_and_are_what_they_are_alone(run, client):
    dot, omegas, results = {"electrons": 2, "shells": 3}, between(0.5, 2, 40), []
    methods = ["fci", "hf", "ccsd"]
    names = count_tasks(client, lambda: results.append(run(**dot, method=methods, omega=omegas)))
    assert names.total() < 40
    assert {method for name in names for method in name.split("+")} == {"dense", "hf", "ccsd"}
    for alone in run(**dot, method=methods, omega=omegas[7]):
        (row,) = results[0].select(method=alone["method"], omega=omegas[7])
        assert row | {"seconds": 0} == pytest.approx(alone | {"seconds": 0}, abs=1e-13)


def test_a_point_of_a_batch_fails_alone(run):
    results = run(electrons=2, shells=3, method="hf", strength=[0, *between(0.5, 2, 12)], max_iterations=2)
    assert [row["status"] for row in results] == ["converged"] + ["unconverged"] * 12


def test_the_points_of_a_family_that_breaks_go_on_alone(command, monkeypatch):
    monkeypatch.setattr(dense, "measure_all", None)
    status, _, said = command("run --electrons 2 --shells 3 --omega 1,2")
    assert status == 0
    assert "go on alone, after TypeError" in said
    assert qdflow.open("qdflow.zarr")[0]["energy"] == pytest.approx(levels(2, 3, 1.0)[0][0], abs=1e-10)


@pytest.mark.long
@pytest.mark.parametrize("solver", ["lanczos", "davidson"])
@pytest.mark.parametrize("stage", [Phase.WARM, Phase.PROBE])
def test_a_point_that_began_in_a_family_is_still_guarded_when_it_goes_on_alone(
    run, tmp_path, monkeypatch, stage, solver
):
    """The family's second point starts from the first, which lies beyond the crossing."""
    dot, omegas = {"electrons": 6, "shells": 3, "solver": solver, "store": tmp_path / "s"}, between(0.38, 0.6)
    step = States.step

    def step_or_stop(states):
        if states.assignment.point.hamiltonian.frequency != omegas[-1] and (
            states.history and states.solver.phase == stage
        ):
            raise qdflow.QdflowError("stopped")
        step(states)

    with monkeypatch.context() as patch:
        patch.setattr(States, "step", step_or_stop)
        patch.setattr("qdflow.sweep.running.replanning.Replanner.alone", lambda *_: [])
        run(**dot, omega=omegas, checkpoint_every=0)
    assert Point.of("fci", 6, 3, omega=omegas[0]).key in checkpointed_keys(tmp_path / "s")
    (row,) = run(**dot, omega=omegas[0])
    assert (row["energy"] / omegas[0], row["total_spin"]) == pytest.approx(levels(6, 3, omegas[0] ** -0.5)[0])


@pytest.mark.long
@pytest.mark.parametrize("victim", ["run", "worker"])
def test_a_killed_family_keeps_its_points_and_its_subspace(tmp_path, run, gate, victim):
    dot, omegas, store = {"electrons": 4, "shells": 6, "solver": "davidson"}, between(0.3, 1, 150), tmp_path / "s"
    words = ["run", *(f"--{name}={value}" for name, value in dot.items()), "--omega", ",".join(map(str, omegas))]
    words += ["--store", store, "--checkpoint-every", 0, "--workers", 1, "--json"]
    gate.hold(after=2, family=True)
    with Command(tmp_path, *words) as first:
        gate.wait()
        time.sleep(HAND_BACK_SECONDS)  # so that its task ends here at the latest, and the first points are stored
        gate.hold(after=3, family=True)
        gate.wait()
        wait_for(lambda: any(store.glob("log/*/packed/../zarr.json")))
        if victim == "worker":
            first.kill_a_worker()
            gate.open()
            last = first.finish()
    if victim == "run":
        gate.open()
        with Command(tmp_path, *words, "--checkpoint-every", 60) as last:
            assert int(re.search(r"\((\d+) of 150", last.finish().err.read_text())[1]) < 150
    assert int(re.search(r"family's (\d+) shared vectors", last.err.read_text())[1]) >= 3
    assert {row["status"] for row in last.rows()} == {"converged"}
    assert last.rows()[77]["energy"] == pytest.approx(run(**dot, omega=omegas[77])[0]["energy"], abs=1e-10)
    assert not checkpointed_keys(store)


@pytest.mark.long
@pytest.mark.parametrize(("tolerance", "goes_on"), [(1e-4, True), (1e-8, False)])
def test_what_a_looser_family_has_shared_is_not_taken_up(command, monkeypatch, tolerance, goes_on):
    sweep = "run --electrons 4 --shells 5 --solver davidson --omega 0.5..1:0.02 --checkpoint-every 0 --tolerance"
    learn = SharedSubspace.learn

    def learn_twice(subspace, *arguments):
        assert len(subspace.known.couplings) < 2
        learn(subspace, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(SharedSubspace, "learn", learn_twice)
        patch.setattr("qdflow.sweep.running.replanning.Replanner.alone", lambda *_: [])
        command(sweep, 1e-4)
    status, _, said = command(sweep, tolerance)
    assert (status, "shared vectors" in said) == (0, goes_on)


def families_of(omegas, resources, shells=9):
    planned = plan([Point.of("fci", 6, shells, omega=omega) for omega in omegas], resources)
    return planned, {entry.family for entry in planned} - {None}


def test_a_long_family_is_cut_up_for_many_workers_and_a_few_points_are_none():
    (_, one), (planned, many) = (families_of(between(0.1, 1, 400), Resources(n, 2, 10**10)) for n in (1, 8))
    assert (len(one), 4 <= len(many) <= 8) == (1, True)
    assert total_seconds(planned, Resources(8, 2, 10**10)) < next(iter(one)).estimate.seconds / 3
    assert not families_of([0.1, 0.28, 0.5, 1], Resources(1, 2, 10**10))[1]


def test_a_family_stays_whole_where_its_parts_would_take_nearly_as_long():
    points = [Point.of("fci", 7, 5, M=2, sz=0.5, omega=omega) for omega in np.linspace(0.3, 2, 40)]
    assert len({entry.family for entry in plan(points, Resources(2, 1, 10**10))}) == 1


@pytest.mark.parametrize(("count", "is_shared"), [(20, False), (80, True)])
def test_at_weak_confinement_it_takes_many_points_to_make_a_family(count, is_shared):
    """Of the twenty, thirteen need a probe. Together they take 2,900 iterations, and alone about 90 each."""
    points = [Point.of("fci", 7, 6, sz=0.5, omega=w, interaction="effective") for w in between(0.01, 0.146, count)]
    planned = plan(points, Resources(1, 2, 10**10))
    assert {(entry.status, bool(entry.family)) for entry in planned} == {("pending", is_shared)}


def test_a_family_shares_as_many_vectors_as_fit():
    def shared(memory):
        planned, families = families_of(between(0.1, 1, 50), Resources(1, 2, int(memory)))
        assert all(entry.status == "pending" and entry.cost.memory + IDLE_BYTES <= memory for entry in planned)
        return max((family.estimate.shared for family in families), default=0)

    counts = [shared(gigabytes * 1e9) for gigabytes in np.arange(1, 4, 0.25)]
    assert counts == sorted(counts)
    assert counts[0] == 0
    assert len(set(counts)) > 3

"""However a point was reached, it ends where a fresh run ends."""

from functools import cache

import numpy as np
import pytest

import qdflow
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector
from tests.twins import determinants as twin

# Electrons, shells, M, and an omega near which the two lowest levels of the lowest sz cross.
CROSSINGS = [(6, 3, 0, 0.387), (4, 3, 2, 0.252), (5, 3, 1, 0.268), (5, 3, 0, 0.354), (7, 3, 0, 0.678)]
SOLVERS = ["lanczos", "davidson"]


@cache
def dense_parts(electrons, shells, M):
    sector, v = (
        Sector.of(electrons, fock_darwin(shells), M, electrons % 2 / 2),
        twin.four_index(compute_integrals(shells)),
    )
    free = twin.dense_hamiltonian(sector, 0 * v)
    return free, twin.dense_hamiltonian(sector, v) - free, twin.dense_spin_squared(sector)


def dense_levels(electrons, shells, M, omega):
    """Energies and total spins."""
    free, interaction, spin_squared = dense_parts(electrons, shells, M)
    energies, vectors = np.linalg.eigh(omega * free + np.sqrt(omega) * interaction)
    return energies, np.sqrt(0.25 + np.einsum("pk,pq,qk->k", vectors, spin_squared, vectors)) - 0.5


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_tighter_tolerance_finds_the_quintet_that_a_loose_one_missed(run, tmp_path, solver):
    point = {"electrons": 6, "shells": 3, "omega": 0.383, "solver": solver, "store": tmp_path / "s"}
    (loose,) = run(**point, tolerance=1e-2)
    assert (loose["total_spin"], "may be the upper one" in loose["message"]) == (0, True)
    (row,) = run(**point, tolerance=1e-12)
    assert (row["energy"], row["total_spin"]) == (pytest.approx(dense_levels(6, 3, 0, 0.383)[0][0], abs=1e-11), 2)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(15))
def test_any_way_to_a_point_near_a_crossing_ends_at_its_lowest_states(run, tmp_path, seed):
    """Six omegas at a time go through looser results, interrupted searches and changes of solver."""
    random = np.random.default_rng(seed)
    electrons, shells, total_m, crossing = CROSSINGS[seed % len(CROSSINGS)]
    omegas = (crossing * random.uniform(0.985, 1.015, size=6)).round(5)
    states = int(random.choice([1, 1, 2]))
    point = {"electrons": electrons, "shells": shells, "M": total_m, "omega": omegas, "states": states}
    for _ in range(3):
        budget = int(random.choice([random.integers(3, 30), 5000]))
        effort = {"tolerance": random.choice([0.1, 3e-2, 1e-2]), "solver": random.choice(SOLVERS)}
        run(**point, **effort, max_iterations=budget, store=tmp_path / "s")
    results = run(**point, tolerance=1e-9, solver=random.choice(SOLVERS), store=tmp_path / "s")
    assert len(results) == 6 * states
    for row in results:
        energies, spins = dense_levels(electrons, shells, total_m, row["omega"])
        assert (row["energy"], row["total_spin"]) == pytest.approx(
            (energies[row["state"]], spins[row["state"]]), abs=1e-9
        )


@pytest.mark.long
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_loose_checkpoint_of_any_iteration_leads_to_the_lowest_state(run, tmp_path, solver):
    point = {"electrons": 6, "shells": 3, "omega": 0.383, "solver": solver}
    loose = run(**point, tolerance=1e-2)[0]["iterations"]
    for stop in range(max(1, loose - 8), loose):
        assert "energy" not in run(**point, tolerance=1e-2, max_iterations=stop, store=tmp_path / str(stop))[0]
        assert run(**point, tolerance=1e-8, store=tmp_path / str(stop))[0]["total_spin"] == 2


def test_a_small_residual_does_not_vouch_for_a_state_that_was_chosen_loosely(run, tmp_path):
    point = {"electrons": 10, "shells": 3, "M": 2, "omega": 1e4, "solver": "lanczos", "store": tmp_path / "s"}
    lowest_spin = round(dense_levels(10, 3, 2, 1e4)[1][0])
    (loose,) = run(**point, tolerance=0.1)
    assert (loose["total_spin"] != lowest_spin, loose["residual"] < 3e-4) == (True, True)
    assert run(**point, tolerance=3e-4, max_iterations=1)[0]["status"] == "unconverged"
    assert run(**point, tolerance=0.1)[0]["energy"] == loose["energy"]
    assert run(**point, tolerance=3e-4)[0]["total_spin"] == lowest_spin


@pytest.mark.long
def test_coupled_cluster_does_not_reach_a_root_by_way_of_a_loose_result(run, tmp_path):
    point = {"method": "ccd", "orbitals": "oscillator", "electrons": 6, "shells": 5, "omega": 0.1}
    assert run(**point, tolerance=0.1, store=tmp_path / "s")[0]["status"] == "converged"
    assert run(**point, store=tmp_path / "s")[0]["status"] == run(**point)[0]["status"] == "unconverged"


@pytest.mark.long
def test_coupled_cluster_follows_the_same_root_through_checkpoints(run, tmp_path):
    point = {"method": "ccd", "orbitals": "oscillator", "electrons": 6, "shells": [4, 5], "omega": 0.5}
    for budget in (7, 20, 45):
        run(**point, max_iterations=budget, store=tmp_path / "s")
    resumed, fresh = run(**point, store=tmp_path / "s"), run(**point)
    assert [row["energy"] for row in resumed] == pytest.approx([row["energy"] for row in fresh], abs=1e-8)


def test_a_result_that_the_first_release_continued_is_doubted_and_then_replaced(run, faulty_store):
    (old,) = qdflow.open(faulty_store).select(omega=0.383)
    assert old["energy"] == pytest.approx(dense_levels(6, 3, 0, 0.383)[0][1], abs=1e-9)
    assert "chosen at a tolerance of 0.01, and may not be the lowest; running it again mends that" in old["message"]
    (new,) = run(electrons=6, shells=3, omega=0.383, tolerance=1e-12, store=faulty_store)
    assert (new["total_spin"], "tolerance" in new["message"]) == (2, False)


def test_checkpoints_of_the_first_release_resume_unless_they_come_from_a_loose_result(command, faulty_store):
    _, _, err = command("resume --max-iterations 999", faulty_store)
    assert "omega=0.5: continuing from the checkpoint at iteration 5" in err  # Davidson
    assert "omega=0.6: continuing from the checkpoint at iteration 5" in err  # Lanczos
    assert "omega=0.384: starting anew" in err
    for omega in (0.384, 0.5, 0.6):
        assert qdflow.open(faulty_store).point(omega=omega).energy == pytest.approx(
            dense_levels(6, 3, 0, omega)[0][0], abs=1e-7
        )

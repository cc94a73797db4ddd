"""Points of six to twelve electrons in arrays of dots, from the request to the result."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import qdflow
from qdflow.base.resources import Estimate
from qdflow.graph.fci.arrays import iteration
from qdflow.graph.tasks.iteration import Assignment
from qdflow.graph.tasks.job import SharedInputs
from qdflow.graph.tasks.local_job import LocalJob
from qdflow.store.layout import CHECKPOINTS
from qdflow.store.storage import StoreFolder
from tests.twins.spin_array import SILICON, row

SIX = SILICON | {"electrons": 6, "well": row(6), "states": 2, "accuracy": 0.05}


@pytest.fixture(scope="module")
def six():
    return qdflow.solve(**SIX, threads=1)


def test_an_array_has_densities_and_couplings_but_no_wave_function(six):
    x, y = np.arange(-159.5, 160)[:, None], np.arange(-59.5, 60)
    in_dots = six.density_at(x, y, units="lab").reshape(8, 40, -1).sum(axis=(1, 2))
    assert in_dots == pytest.approx([0, 1, 1, 1, 1, 1, 1, 0], abs=0.06)
    couplings = six.array("spin_couplings")
    assert couplings.diagonal(1).min() > 50 * np.abs(couplings.diagonal(2)).max() > 0
    for ask in (six.vector, six.two_body_density, six.fixed_point, lambda: six.hamiltonian, lambda: six.matrix("x")):
        with pytest.raises(qdflow.InputError, match="solved by patches of dots"):
            ask()


@pytest.mark.long
@threadpool_limits.wrap(1)  # as in `six`, since threads may round otherwise
def test_a_run_goes_on_from_its_patches_and_other_spins_share_them(six, monkeypatch):
    solved, solve_patch, point = [], iteration.solve_patch, replace(six.solved_point, attached_orbitals=None)
    monkeypatch.setattr(iteration, "solve_patch", lambda *given: solved.append(given[3:5]) or solve_patch(*given))
    Path("store", CHECKPOINTS).mkdir(parents=True)

    def outcome_of(point, inputs, deadline):
        with LocalJob(inputs, Assignment(point, StoreFolder(Path("store")), deadline=deadline), lambda _: None) as job:
            return iteration.solve_array(job.on(point, Estimate(0, 0, 0)))

    inputs = SharedInputs()
    assert [outcome_of(point, inputs, 0).status for _ in range(4)] == ["paused"] * 4
    resumed = outcome_of(point, SharedInputs(), np.inf)
    assert [state["energy"] for state in resumed.states] == six.energies().tolist()
    assert len(solved) == len(set(solved)) == resumed.iterations

    before = set(solved[:4])
    solved.clear()
    turned = outcome_of(point.changed(spin=1, sz=-1), inputs, np.inf)
    assert not before & set(solved)
    assert turned.states[0]["energy"] == pytest.approx(six.energies()[1], abs=six.rows[1]["uncertainty"])
    up, down = turned.small_arrays["density_matrices"][0]
    assert (up.trace(), down.trace()) == pytest.approx((2, 4))


@pytest.mark.parametrize(
    ("electrons", "dots", "reason"), [(11, 12, "could move to another dot"), (12, 11, "fewer dots than electrons")]
)
def test_a_large_array_with_a_mobile_charge_is_refused_with_the_reason(electrons, dots, reason):
    with pytest.raises(qdflow.QdflowError, match=f"{reason}.*too many to solve whole"):
        qdflow.solve(**SILICON, electrons=electrons, well=row(dots))


def test_a_plan_counts_on_patches():
    for own in qdflow.plan(**SILICON, electrons=[6, 12], well=row(12), states=2, memory="4GB"):
        assert own["status"] == "pending"
        assert 2 < own["seconds"] < 900


@pytest.mark.long
def test_the_workers_give_the_same_levels(six, client):
    rows = qdflow.run(**SIX, client=client).rows
    assert [own["energy"] for own in rows] == pytest.approx(six.energies(), abs=1e-11)

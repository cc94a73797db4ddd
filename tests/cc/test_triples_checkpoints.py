"""The triples of CCSD(T) can be stopped and taken up again, like the iterations before them."""

import pytest

import qdflow
from qdflow.graph.closed_shell import coupled_cluster
from qdflow.graph.closed_shell.triples import WithTriples
from qdflow.methods.closed_shell import estimate as closed_shell_estimate
from tests.reference import read_table

POINT = {"method": "ccsd(t)", "electrons": 12, "shells": 8, "omega": 0.5}
(ENERGY,) = (
    pytest.approx(row["energy"], abs=1e-6)
    for row in read_table("hf-cc.csv")
    if row["source"] == "pyscf" and row.items() >= POINT.items()
)


@pytest.fixture
def terms(monkeypatch):
    """The numbers of the terms that were computed. The embedded cluster's worker is in this process."""
    terms, compute = [], coupled_cluster.triples_terms

    def noting(orbitals, given, numbers):
        terms.extend(numbers)
        return compute(orbitals, given, numbers)

    monkeypatch.setattr(coupled_cluster, "triples_terms", noting)
    monkeypatch.setattr(coupled_cluster, "_TRIPLES_PER_THREAD", 1)
    return terms


def stop_among_the_triples(run, monkeypatch, **point):
    step = WithTriples.step

    def step_or_stop(iteration):
        if (iteration.afterwork_done or 0) > 4:
            raise qdflow.QdflowError("stopped")
        step(iteration)

    with monkeypatch.context() as patch:
        patch.setattr(WithTriples, "step", step_or_stop)
        (row,) = run(**point, checkpoint_every=0)
    assert (row["status"], "energy" in row) == ("failed", False)


@pytest.mark.long
@pytest.mark.parametrize("large_from", [10**9, 0], ids=["in one task", "spread"])
def test_no_term_is_computed_twice_and_the_sum_is_pyscfs(run, terms, monkeypatch, tmp_path, large_from):
    monkeypatch.setattr(closed_shell_estimate, "_LARGE_ELEMENTS", large_from)
    stop_among_the_triples(run, monkeypatch, **POINT, store=tmp_path / "s")
    before = len(terms)
    (row,) = run(**POINT, max_iterations=1, store=tmp_path / "s")  # the triples are no iterations
    assert 4 < before < len(terms)
    assert sorted(terms) == list(range(len(terms)))
    assert row["energy"] == ENERGY
    assert row["triples_energy"] == pytest.approx(run(**POINT)[0]["triples_energy"], abs=1e-13)


def test_the_triples_of_looser_amplitudes_are_not_kept(run, terms, monkeypatch, tmp_path):
    stop_among_the_triples(run, monkeypatch, **POINT, tolerance=1e-2, store=tmp_path / "s")
    assert run(**POINT, store=tmp_path / "s")[0]["energy"] == ENERGY
    assert terms.count(0) == 2

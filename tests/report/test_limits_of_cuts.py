"""Extrapolations, the exchange and figures from a sweep of energy_cut."""

import pytest

import qdflow
from tests.twins.two_electrons import exact_energy


@pytest.fixture(scope="module")
def pairs(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("pairs")
    qdflow.run(electrons=2, shells="4..7", client=client, store=store)
    qdflow.run(electrons=2, energy_cut="5..13", M=[0, 1], client=client, store=store)
    return qdflow.open(store)


def test_each_space_has_a_limit_that_covers_the_exact_energy(pairs):
    fits = pairs.extrapolations()
    assert [(fit["shells"], fit["energy_cut"], fit["M"], fit["bases"]) for fit in fits if fit["shells"] is None] == [
        (None, 13, total_m, 5) for total_m in (0, 1)
    ]
    for fit in fits:
        exact = exact_energy(1.0, fit["M"])
        assert abs(fit["limit"] - exact) < fit["uncertainty"] < abs(fit["energy"] - exact)


def test_cuts_of_mixed_parity_are_no_series(pairs):
    (fit,) = pairs.select(energy_cut="5..10", M=0).extrapolations()
    assert fit["limit"] is None and "all even or all odd" in fit["message"]


def test_bare_and_effective_agree_on_the_limit(run):
    """Kvaal's table has 8.95428 at a cut of 30, where its steps have fallen to 2e-5."""
    fits = run(
        electrons=3, strength=2, spin=0.5, energy_cut="8..14:2", interaction=["bare", "effective"]
    ).extrapolations()
    assert len(fits) == 2
    for fit in fits:
        assert abs(fit["limit"] - 8.95425) < fit["uncertainty"] < abs(fit["energy"] - 8.95425) * 1.5


def test_the_exchange_is_judged_by_smaller_cuts(pairs):
    (row,) = pairs.select(energy_cut=13).exchange()
    assert 0 < abs(row["exchange"] - (exact_energy(1.0, 1) - 3)) < row["uncertainty"] < 0.03


def test_each_space_has_a_panel_with_its_band(pairs):
    labels = [axes.get_xlabel() for axes in pairs.plot("shells").axes]
    assert labels == [f"{name} (bands: extrapolated limits)" for name in ("shells", "energy cut")]

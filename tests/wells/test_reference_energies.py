"""Energies in wells and with screening, against an independent code."""

from collections import defaultdict

import pytest

from tests.reference import read_table, sweep_text


def _points():
    """The parameters of each, with the energy and the spin of its states."""
    levels = defaultdict(list)
    for row in read_table("wells.csv"):
        given = {name: value for name, value in row.items() if name not in ("state", "energy", "total_spin")}
        levels[frozenset(item for item in given.items() if item[1] is not None)].append(
            (row["energy"], row["total_spin"])
        )
    return [(dict(given) | {"states": len(states)}, states) for given, states in levels.items()]


def _check(run, tmp_path, points, **options):
    (file := tmp_path / "wells.toml").write_text(sweep_text([given for given, _ in points]))
    rows = list(run(file, **options))
    expected = [state for _, states in points for state in states]
    assert [row["energy"] for row in rows] == pytest.approx([energy for energy, _ in expected], abs=2e-8, rel=0)
    assert [row["total_spin"] for row in rows] == [spin for _, spin in expected]


@pytest.mark.long
def test_every_state_of_the_table(run, tmp_path):
    _check(run, tmp_path, _points())


@pytest.mark.long
def test_two_electrons_have_the_same_states_when_they_are_iterated(run, tmp_path):
    _check(run, tmp_path, [point for point in _points() if point[0]["electrons"] == 2], solver="davidson")

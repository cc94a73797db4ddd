"""What a person sees: tables that fit, progress that keeps its numbers, and failures that can be traced."""

import json
import re
import subprocess

import pytest

import qdflow
from qdflow.report.tables.text import tabulate_results
from tests.processes import QDFLOW, wait_for
from tests.terminal import screens_of

LABORATORY = "--material GaAs --confinement-mev 4 --interaction effective"


@pytest.mark.long
def test_the_live_line_and_the_final_table_fit_eighty_columns(tmp_path, gate):
    sweep = f"--electrons 6 --shells 5 {LABORATORY} --field-tesla 1.25,2.5 --M 1 --sz 1"
    gate.hold(after=0)
    screens = screens_of(tmp_path, f"run {sweep} --checkpoint-every 0")
    next(screens)
    gate.let_one_be_reported()
    live = re.compile(r"iteration \d+, energy so far \d+\.\d{6} meV, residual \d\.\de[-+]\d\d$")
    wait_for(lambda: any(map(live.search, next(screens))), pause=0)
    gate.open()
    *_, last = screens
    rule = next(n for n, line in enumerate(last) if line.startswith("---"))
    for line, row in zip(last[rule + 1 :], qdflow.open(tmp_path / "qdflow.zarr"), strict=False):
        assert {f"{row['field_tesla']:g}", f"{row['energy_mev']:.6f}"} <= set(line.split())
    assert "material = GaAs" in " ".join(last)
    assert not re.search("omega|zeeman|effective_mass", " ".join(last))


@pytest.fixture(scope="module")
def mixed(client, tmp_path_factory):
    """Points in both kinds of unit, which differ in nearly every parameter."""
    where = {"client": client, "store": tmp_path_factory.mktemp("mixed"), "shells": [2, 3]}
    qdflow.run(electrons=[2, 3], material=["GaAs", "Si"], confinement_mev=4, field_tesla=[0, 1], M=[0, 1], **where)
    qdflow.run(
        method=["ccsd(t)", "fci"], electrons=2, omega=0.28, omega_c=0.125, states=2, interaction="effective", **where
    )
    return qdflow.open(where["store"])


@pytest.mark.parametrize("width", [40, 60, 80, 120])
def test_any_table_fits_and_loses_no_energy(mixed, width):
    lines = tabulate_results(mixed.rows).as_text(width).splitlines()
    assert max(map(len, lines)) <= width
    words = " ".join(lines).split()
    for row in mixed.select(status="converged"):
        assert (f"{row['energy_mev']:.6f}" if "energy_mev" in row else f"{row['energy']:.9f}") in words


@pytest.mark.parametrize(
    "view", ["", "--ground", "--addition", "--extrapolate", "--determinants", "--history", "--orbital-energies"]
)
def test_every_view_fits_and_shows_what_was_typed(mixed, command, monkeypatch, view):
    monkeypatch.setenv("COLUMNS", "80")
    status, out, _ = command(f"results {view}", mixed.store)
    assert (status, max(map(len, out.splitlines())) <= 80) == (0, True)
    assert "0.33734" not in out  # 4 meV in GaAs


def test_a_pipe_gets_every_column_but_no_derived_value(mixed, command):
    out = command("results", mixed.store)[1]
    assert {"seconds", "residual", "omega_c", "0.125", "0.28", "GaAs", "1/2"} <= set(out.split())
    assert "0.33734" not in out
    assert "zeeman" not in out


@pytest.mark.long
def test_a_sweep_outlives_the_reader_of_its_output(tmp_path):
    line = [*QDFLOW, "run", "--electrons", "2..4", "--shells", "2..4"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        assert process.stdout.readline().startswith(b"Store:")
        process.stdout.close()
    assert process.returncode == 0
    assert [row["status"] for row in qdflow.open(tmp_path / "qdflow.zarr")] == ["converged"] * 9


def test_an_unexpected_exception_keeps_its_traceback_for_whoever_asks(command, monkeypatch):
    def innermost_culprit(*_):
        raise ZeroDivisionError("on a worker")

    with monkeypatch.context() as patch:
        patch.setattr("qdflow.graph.fci.describing.size_of", innermost_culprit)
        status, out, _ = command("run --electrons 2 --shells 2 --method hf,fci")
    assert (status, "ZeroDivisionError('on a worker')" in out, "--traceback" in out) == (1, True, True)
    for quiet in (out, command("status qdflow.zarr --json")[1], command("results qdflow.zarr --csv")[1]):
        assert "innermost_culprit" not in quiet
    assert "in innermost_culprit" in command("status qdflow.zarr --traceback")[1]
    hf, fci = json.loads(command("status qdflow.zarr --traceback --json")[1])
    assert ("traceback" in hf, fci["traceback"]) == (False, qdflow.open("qdflow.zarr").point(method="fci").traceback)
    command("resume qdflow.zarr")
    assert qdflow.open("qdflow.zarr").point(method="fci").traceback is None


def test_orbital_energies_and_their_changes_are_listed(command, run):
    point = run(method="hf", electrons=6, shells=4, strength=[0, 1], omega=2, store="s").point(strength=1)
    free = json.loads(command("results s --orbital-energies --strength 0 --json")[1])
    assert [(row["orbital_energy"], row["occupation"]) for row in free[:4]] == [(2, 2), (4, 2), (4, 2), (6, 0)]
    steps = json.loads(command("results s --history --strength 1 --json")[1])
    assert [row["orbital_energy_change"] for row in steps] == point.history()[:, 2].tolist()
    assert (steps[-1]["iteration"], steps[-1]["energy_so_far"]) == (point.rows[0]["iterations"], point.energy)
    assert "orbital energy change" in command("results s --history")[1]

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

import qdflow
from qdflow.report.export.formats import as_csv

ROOT = Path(__file__).parents[2]
FIELDS = {"state", "energy", "residual", "iterations", "dimension", "total_spin", "seconds", "status", "M", "omega_c"}


def test_the_installed_command_prints_json_alone_on_standard_output(tmp_path):
    line = "run --electrons 6 --shells 3 --method hf,fci --json"
    done = subprocess.run([sys.executable, "-m", "qdflow", *line.split()], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    hf, fci = json.loads(done.stdout)
    assert (hf["energy"], fci["energy"]) == pytest.approx((21.593198, 21.420588), abs=1e-6)
    assert fci.keys() >= FIELDS
    assert "Dashboard: http://127.0.0.1:" in done.stderr
    assert "warning" not in done.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--electrons 7 --shells 2", "hold at most 6 electrons"),
        ("--electrons 4 --shells 3 --sz 1/2", "wrong parity"),
        ("--electrons 4 --shells 3 --sz 3", "at most 2"),
        ("--electrons 2 --shells 2 --M 9", "|M| is at most 2"),
        ("--electrons 2 --shells 3 --omega 0", "must be positive"),
        ("--electrons 2 --shells 3 --omega -1,1.0", "must be positive"),
        ("--electrons 4 --shells 3 --method hf", "closed shell"),
        ("--electrons 2 --shells 3 --method fcii", "Did you mean 'fci'"),
        ("--electrons 2 --shells 3 --omgea 1", "--omega"),
        ("--electrons 2", "shells must be given"),
        ("--electrons 2 --shells 3 --workers 0", "workers must be"),
        ("--electrons 12 --shells 7", "GB of memory"),
        ("--electrons 800 --shells 40 --M all", "too many to number"),
        ("--electrons 8 --shells 16 --sz 4", "too many to number"),
        ("missing.toml", "cannot read the sweep file"),
    ],
)
def test_an_impossible_request_is_refused_before_any_work(command, flags, words):
    status, out, err = command(f"run {flags}")
    assert (status, out) == (2, "")
    assert words in err
    assert not list(Path().iterdir())


def test_an_unconverged_point_has_no_energy_stops_no_other_and_continues(command):
    status, out, _ = command("run --electrons 6,7 --shells 2,4 --method ccd,fci --max-iterations 5 --json")
    rows = {(row["method"], row["electrons"], row["shells"]): row for row in json.loads(out)}
    assert status == 1
    assert {key: row["status"] for key, row in rows.items() if row["status"] != "skipped"} == {
        ("ccd", 6, 2): "converged",
        ("fci", 6, 2): "converged",
        ("ccd", 6, 4): "unconverged",
        ("fci", 6, 4): "unconverged",
        ("fci", 7, 4): "unconverged",
    }
    assert all(("energy" in row) == (row["status"] == "converged") for row in rows.values())
    assert "last_energy" in rows["fci", 6, 4]
    with pytest.raises(qdflow.NotConvergedError, match="raise max_iterations"):
        qdflow.open("qdflow.zarr").point(method="fci", electrons=6, shells=4).vector()

    status, out, err = command("resume qdflow.zarr --max-iterations 500")
    assert status == 0
    assert err.count("continuing from the checkpoint at iteration 5") == 3
    assert "20.41582" in out  # Olsen's thesis, table 8.10
    assert not list(Path("qdflow.zarr/checkpoints").glob("*-*"))


def test_status_and_results_read_the_store(command, run):
    run(electrons=[2, 3], shells=2, method=["hf", "fci"], M=[0, 1], store="s.zarr")
    assert "5 converged, 3 skipped" in command("status s.zarr")[1]
    rows = list(csv.DictReader(io.StringIO(command("results s.zarr --csv --electrons 2 --M 0 --method fci")[1])))
    assert [float(row["energy"]) for row in rows] == pytest.approx([3.152328007], abs=1e-8)
    assert json.loads(command("results s.zarr --json")[1]) == qdflow.open("s.zarr").rows


@pytest.mark.parametrize("line", ["status", "results", "resume", "run --electrons 2 --shells 2 --store"])
def test_a_folder_that_is_no_store_is_left_alone(command, line):
    Path("notes").mkdir()
    Path("notes/thesis.tex").write_text("years of work")
    status, _, err = command(f"{line} notes")
    assert status == 2
    assert "not a qdflow store" in err
    assert [path.name for path in Path("notes").iterdir()] == ["thesis.tex"]


def test_plan_computes_nothing_and_counts_exactly(command):
    status, out, _ = command("plan --electrons 12 --shells 5,7 --json")
    small, large = json.loads(out)
    assert (status, small["dimension"], large["dimension"]) == (0, 1_630_953, 5_955_891_686)
    assert (small["status"], large["status"]) == ("pending", "failed")
    assert large["memory"] > 3 * 8 * large["dimension"]
    assert not list(Path().iterdir())


@pytest.mark.long
@pytest.mark.parametrize("file", sorted(ROOT.glob("workflows/**/*.toml")), ids=lambda file: file.stem)
def test_every_shipped_sweep_plans(command, file):
    status, out, _ = command("plan --json --memory 20GB", file)
    statuses = {row["status"] for row in json.loads(out)}
    assert status == 0
    assert "pending" in statuses
    assert "failed" not in statuses


def test_init_writes_a_sweep_and_never_overwrites_one(command):
    assert command("init")[0] == command("plan sweep.toml")[0] == 0
    Path("sweep.toml").write_text("mine")
    assert command("init")[0] == 2
    assert Path("sweep.toml").read_text() == "mine"


def test_help_loads_none_of_the_heavy_libraries():
    script = "import sys; from qdflow.cli.main import invoke; invoke(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "click" in loaded
    assert not {"numpy", "dask", "numba", "zarr", "rich"} & set(loaded)


def test_text_cannot_become_a_formula_or_steer_a_terminal(command):
    (row,) = csv.DictReader(io.StringIO(as_csv([{"message": "=HYPERLINK(1)\x1b[2J", "energy": -1.5}])))
    assert (row["message"], row["energy"]) == ("'=HYPERLINK(1)\\x1b[2J", "-1.5")
    assert "[red]\\x1b[2J" in command("run", "[red]\x1b[2J.toml")[2]


def test_many_tiny_points_make_few_files(run, tmp_path):
    assert (
        len(
            run(electrons=2, shells=2, omega={"from": 1, "to": 2, "count": 400}, store=tmp_path / "s").select(
                status="converged"
            )
        )
        == 400
    )
    commits = list(tmp_path.glob("s/log/*-*"))
    assert len(list(tmp_path.glob("s/**/*"))) <= 12 + 5 * len(commits)
    assert not list(tmp_path.glob("s/arrays/*-*"))
    assert len(commits) < 200

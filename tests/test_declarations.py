"""Parameters and methods are declared once, and all else follows from that."""

import json
import os
import re
import shutil
import subprocess
import sys
from math import pi, sqrt
from pathlib import Path

import pytest

import qdflow
from qdflow.methods.table import METHODS
from qdflow.methods.vocabulary import PARAMETERS, as_markdown

ROOT = Path(__file__).parents[1]
# Several commands in one process, which spares their start.
COMMANDS = (
    "import sys; from qdflow.cli.main import invoke; [print(invoke(each.split()), end='@') for each in sys.argv[1:]]"
)


def test_the_manual_has_the_table_of_the_declared_parameters():
    page = (ROOT / "docs/sweeps.md").read_text()
    table = re.search("<!-- parameters -->(.*)<!-- end of parameters -->", page, re.S)[1]
    assert table.strip() == as_markdown(), f"Paste this into docs/sweeps.md:\n{as_markdown()}"


def test_every_parameter_has_a_flag_and_is_in_the_help_of_python(command):
    flags = command("run --help")[1]
    assert [name for name in PARAMETERS if f"--{name.replace('_', '-')}" not in flags] == []
    assert [name for name in PARAMETERS if f" {name}: " not in qdflow.run.__doc__] == []


def test_rows_begin_with_the_first_releases_parameters_in_its_order(run):
    released = (
        "method electrons shells omega strength interaction M sz spin states orbitals omega_c zeeman effective_mass "
        "dielectric_constant g_factor confinement_mev field_tesla integrals tolerance max_iterations solver"
    )
    assert " ".join(run(electrons=2, shells=2)[0]).startswith(released)


def test_only_the_declarations_test_a_methods_name():
    """The store may, to know the faults of the first release, and `orbitals` has a value that is also a method's."""
    names = "|".join(re.escape(name) for name in METHODS)
    comparison = re.compile(rf"""method"?\]?\)? (==|!=|in|not in) .*"({names})"|method\.startswith""")
    sources = [path for path in (ROOT / "qdflow").rglob("*.py") if comparison.search(path.read_text())]
    assert [path.name for path in sources] == ["record.py"]


@pytest.mark.long
def test_the_three_steps_add_a_method_with_no_basis_and_an_error_bar(tmp_path):
    shutil.copytree(ROOT / "qdflow", tmp_path / "copy/qdflow")
    steps = re.findall(r"```py\n# (\S+)\n(.*?)```", (ROOT / "docs/contributing.md").read_text(), re.S)
    for name, code in steps:
        (tmp_path / "copy" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "copy" / name).write_text(code)
    table = tmp_path / "copy/qdflow/methods/table.py"
    table.write_text(
        table.read_text().replace("_EVERY_METHOD = [", "from .first_order import *\n_EVERY_METHOD = [FirstOrder(), ")
    )
    lines = [
        "plan --method first-order --electrons 2",
        "run --method first-order --electrons 2,3 --omega 0.5,1,4 --seed 1..2 --json",
        "run --method first-order,reference --electrons 2 --shells 1..3 --json",
        "results qdflow.zarr --seed 2 --omega 4 --electrons 2",
        "results qdflow.zarr --ground",
        "results qdflow.zarr --addition",
        "results qdflow.zarr --extrapolate",
        "plot qdflow.zarr",
    ]
    environment = {**os.environ, "COLUMNS": "200", "PYTHONPATH": str(tmp_path / "copy")}
    done = subprocess.run(
        [sys.executable, "-c", COMMANDS, *lines], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    printed = done.stdout.split("@")[:-1]
    assert (len(steps), [text[-1] for text in printed]) == (3, ["0"] * len(lines)), done.stderr

    rows = json.loads(printed[1][:-1])
    assert [row["status"] for row in rows] == ["converged"] * 6 + ["skipped"] * 6
    for row in rows[:6]:
        assert (row["shells"], 0 < row["error"] < 1e-3 * row["omega"]) == (None, True)
        assert row["energy"] == pytest.approx(2 * row["omega"] + sqrt(pi * row["omega"] / 2), abs=4 * row["error"])
    assert rows[0]["energy"] != rows[1]["energy"]
    assert [(row["shells"], row["seed"]) for row in json.loads(printed[2][:-1])] == [
        *((None, 0), (1, None), (2, None), (3, None))
    ]
    assert re.search(r"energy .*\nfirst-order +2 +4 +10\.50\d+\(\d+\)", printed[3], re.S)
    assert "the lowest singlet" in printed[4]

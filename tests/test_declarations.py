"""Parameters and methods are declared once, and all else follows from that."""

import json
import os
import re
import shutil
import subprocess
import sys
from math import pi, sqrt
from pathlib import Path

import numpy as np
import pytest
from scipy import constants

import qdflow
from qdflow.methods.table import METHODS
from qdflow.methods.vocabulary import PARAMETERS, as_markdown
from qdflow.store.catalogue import Catalogue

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
def copy_with_example(folder, heading):
    """A copy of qdflow with the files that this section of the manual shows. Returns how many those are."""
    shutil.copytree(ROOT / "qdflow", folder / "copy/qdflow")
    section = (ROOT / "docs/contributing.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    files = re.findall(r"```py\n# (\S+)\n(.*?)```", section, re.S)
    for name, code in files:
        (folder / "copy" / name).parent.mkdir(exist_ok=True)
        (folder / "copy" / name).write_text(code)
    return len(files)


def commands_in_copy(folder, lines):
    """What each printed, with its exit code as the last letter, and all that went to standard error."""
    environment = {**os.environ, "COLUMNS": "200", "PYTHONPATH": str(folder / "copy")}
    done = subprocess.run(
        [sys.executable, "-c", COMMANDS, *lines], cwd=folder, env=environment, capture_output=True, text=True
    )
    return done.stdout.split("@")[:-1], done.stderr


def test_one_file_and_one_line_add_a_term(tmp_path, run):
    """A force F only moves a parabola, in any field and for every method, and lowers it by F^2 / (2 omega^2)."""
    assert copy_with_example(tmp_path, "Adding a term") == 1
    table = tmp_path / "copy/qdflow/model/terms/table.py"
    table.write_text(table.read_text().replace("= [\n", '= [\n    "electric_field:ElectricField",\n'))
    x = np.linspace(-12, 12, 97)
    np.savez(tmp_path / "well.npz", x=x, y=x, V=np.add.outer(x**2, x**2) / 8)
    dot = "--electrons 2 --shells 3 --omega 0.5"
    printed, errors = commands_in_copy(
        tmp_path,
        [
            "run --help",
            f"run {dot} --method fci,hf --omega-c 0,0.1 --force 0,0.2 --json",
            "run --electrons 2 --shells 3 --well well.npz --well-unit atomic --force 0.2 --store table.zarr --json",
            "run --electrons 1 --shells 2 --material GaAs --confinement-mev 2 --force-mev-nm 0.1 --store lab --json",
            "results qdflow.zarr --force 0.2 --method hf",
            "plot qdflow.zarr --against force",
            f"plan {dot} --force 0.2 --interaction effective",
            f"run {dot} --force 0.2 --M 1",
        ],
    )
    assert [text[-1] for text in printed[:6]] == ["0"] * 6, errors
    assert "--force-mev-nm" in printed[0]
    rows, (in_table,), (in_gaas,) = (json.loads(text[:-1]) for text in printed[1:4])

    plain = run(electrons=2, shells=3, omega=0.5, method=["fci", "hf"], omega_c=[0, 0.1], store="plain.zarr")
    energies = {(row["method"], row["omega_c"]): row["energy"] for row in plain}
    assert len(rows) == 8
    for row in rows:
        expected = energies[row["method"], row["omega_c"]] - 2 * row["force"] ** 2 / (2 * 0.5**2)
        assert (row["energy"], row["M"]) == (pytest.approx(expected, abs=1e-7), None if row["force"] else 0)
    assert in_table["energy"] == pytest.approx(energies["fci", 0] - 0.16, abs=1e-6)
    stiffness = 0.067 * constants.m_e * (2e-3 * constants.e / constants.hbar) ** 2 * 1e-18 / (1e-3 * constants.e)
    assert in_gaas["energy_mev"] == pytest.approx(2 - 0.1**2 / (2 * stiffness), abs=1e-6)

    with_term, without = (set(Catalogue.read(tmp_path / name).records) for name in ("qdflow.zarr", "plain.zarr"))
    assert len(with_term) == 8 and without < with_term
    assert "force = 0.2" in printed[4] and "fci" not in printed[4]
    assert "needs the centre of mass to separate" in printed[6] + errors
    assert printed[7][-1] != "0" and "only a circular dot has an angular momentum" in errors


@pytest.mark.long
def test_the_three_steps_add_a_method_with_no_basis_and_an_error_bar(tmp_path):
    assert copy_with_example(tmp_path, "Adding a method") == 3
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
    printed, errors = commands_in_copy(tmp_path, lines)
    assert [text[-1] for text in printed] == ["0"] * len(lines), errors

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

"""A command starts quickly because it imports only what it uses."""

import subprocess
import sys

import pytest

TINY = "--electrons 2 --shells 3"
FOR_SHOWING = {"bokeh", "matplotlib", "pandas", "xarray", "rich"}
UNUSED_BY_A_RUN = {*FOR_SHOWING, "dask.array", "dask.dataframe", "dask_jobqueue", "pydantic"}
FOR_COMPUTING = {"dask", "distributed", "numba", "scipy"}


def modules_after(code, folder):
    script = f"import sys\n{code}\nprint('\\n', *sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def modules_of_command(line, folder):
    return modules_after(f"from qdflow.cli.main import invoke\nassert invoke({line.split()}) == 0", folder)


@pytest.mark.long
def test_commands_import_only_what_they_use(tmp_path):
    # The workers of an older Dask import pandas to report its version.
    by_dask = modules_after("from distributed.versions import get_versions\nget_versions()", tmp_path) & {"pandas"}
    for line, used, unused in [
        ("--help", "click", {*UNUSED_BY_A_RUN, *FOR_COMPUTING, "zarr", "numpy"}),
        (f"plan {TINY} --method fci,ccsd", "numpy", {*UNUSED_BY_A_RUN, *FOR_COMPUTING, "zarr"}),
        (f"run {TINY}", "distributed", {*UNUSED_BY_A_RUN, "numba", "scipy", "zarr"} - by_dask),
        (f"run {TINY}", "numpy", {*UNUSED_BY_A_RUN, *FOR_COMPUTING, "zarr"}),  # it only checks the point's arrays
        ("status qdflow.zarr", "numpy", {*UNUSED_BY_A_RUN, *FOR_COMPUTING, "zarr", "yaml"}),
    ]:
        modules = modules_of_command(line, tmp_path)
        assert used in modules, line
        assert modules & unused == set(), line


@pytest.mark.parametrize("interaction", ["bare", "effective"])
def test_the_integrals_need_only_numpy(tmp_path, interaction):
    code = f"from qdflow.integrals.oscillator.coulomb import compute_integrals\ncompute_integrals(3, {interaction!r})"
    assert modules_after(code, tmp_path) & FOR_COMPUTING == set()


def test_loading_what_slurm_needs_leaves_ctrl_c_as_it_was(tmp_path):
    code = "import signal\nsignal.signal(signal.SIGINT, mine := lambda *_: None)\nimport qdflow.cluster.slurm.scripts"
    assert "dask_jobqueue" in modules_after(f"{code}\nassert signal.getsignal(signal.SIGINT) is mine", tmp_path)

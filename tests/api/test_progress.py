"""What `qdflow.run` shows in a real terminal, in a real kernel and in a pipe."""

import re
import sys

import nbformat
import pytest
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

from tests.terminal import screens_of

SCRIPT = """
import qdflow, numpy as np
x = np.linspace(-60, 60, 31)
grid = [(a, b, 0.004 * (a * a + 2 * b * b)) for a in x for b in x]
np.savetxt("dot.csv", grid, delimiter=",", header="x (nm),y (nm),energy (meV)", comments="")
dot = dict(electrons=2, well="dot.csv", material="GaAs", basis_size=3)
_ = qdflow.run(**dot, store="shown")
"""
QUIET = '_ = qdflow.run(**dot, store="quiet", progress=False)\n'
LINES = [r"dot.csv: .* read as ", r"Store: .*shown \(1 of 1 point to compute\)", r"Dashboard: http://127.0.0.1:\d+"]


def assert_shown(text):
    assert re.search("\n.*".join(f"{line}.*" for line in LINES), text), text
    assert "quiet" not in text


def test_a_terminal(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT + QUIET)
    screens = ["\n".join(lines) for lines in screens_of(tmp_path, "script.py", 200, program=[sys.executable])]
    assert_shown(screens[-1])
    assert any(re.search(r"\[[#.]{30}\] \d of 1 points", screen) for screen in screens)
    assert len(screens[-1].splitlines()) == len(LINES)


@pytest.mark.long
def test_a_notebook(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(each) for each in (SCRIPT, QUIET)])
    manager = AsyncKernelManager(transport="ipc", ip=str(tmp_path / "k"), connection_file=str(tmp_path / "kernel.json"))
    manager.kernel_spec.argv[0] = sys.executable
    NotebookClient(notebook, manager, timeout=300).execute(cwd=str(tmp_path), cleanup_kc=True)
    (shown,), quiet = (cell.outputs for cell in notebook.cells)
    assert_shown(shown.data["text/plain"])
    assert (f"[{'#' * 30}] 1 of 1 points" in shown.data["text/plain"], quiet) == (True, [])


def test_a_pipe_gets_nothing_unless_it_is_asked_for(capfd, run):
    run(electrons=2, shells=2)
    assert capfd.readouterr() == ("", "")
    run(electrons=2, shells=2, progress=True)
    out, err = capfd.readouterr()
    assert (out, "[1/1]" in err) == ("", True)

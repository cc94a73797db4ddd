import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_imports_point_downward():
    script = "from importlinter.cli import lint_imports_command; lint_imports_command()"
    done = subprocess.run([sys.executable, "-c", script, "--no-cache"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "5 kept" in done.stdout


@pytest.mark.long
def test_every_library_that_is_imported_is_declared():
    modules = set()
    for file in ROOT.glob("qdflow/**/*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module)
    libraries = {module.split(".")[0] for module in modules} - {"qdflow", *sys.stdlib_module_names}
    libraries -= {"_typeshed", "IPython"}  # only for type checkers, and only inside a notebook
    sources = packages_distributions()
    needed = {re.sub(r"[_.]", "-", sources[library][0]).lower() for library in libraries}
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert "numba" in needed
    assert needed <= {line.split(">=")[0] for line in declared}


def test_the_architecture_names_only_files_that_exist_and_every_package():
    page = (ROOT / "docs/architecture.md").read_text()
    named = set(re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", page)) - {"qdflow/"}
    assert len(named) > 40
    assert sorted(name for name in named if not (ROOT / "qdflow" / name).exists()) == []
    packages = {path.parent.name for path in ROOT.glob("qdflow/*/__init__.py")}
    assert packages <= set(re.findall(r"`(\w+)`", page.split("## Layers")[1]))

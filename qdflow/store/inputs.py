"""Matrix elements and potentials from a user's files, kept in the store so that workers and resumed runs need none."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.base.errors import DamagedDataError
from qdflow.model.orbitals.listed import ListedHamiltonian
from qdflow.store.files import commit, make_folder, read_commit, remove
from qdflow.store.layout import INPUTS
from qdflow.store.vectors import StoredVectors
from qdflow.wells.table import Table


def keep_input(root: Path, digest: str, shells: int, elements: Numbers) -> None:
    _keep(root, digest, {"shells": shells}, elements.real)


def read_input(root: Path, digest: str) -> tuple[int, Floats]:
    facts, numbers = _read(root, digest, "matrix elements", "their file as `integrals`")
    return facts["shells"], numbers


def keep_hamiltonian(root: Path, hamiltonian: ListedHamiltonian) -> None:
    _keep(root, hamiltonian.digest, {"orbitals": len(hamiltonian.labels)}, hamiltonian.flattened())


def read_hamiltonian(root: Path, digest: str) -> ListedHamiltonian:
    facts, numbers = _read(root, digest, "Hamiltonian", "its FCIDUMP as `integrals`")
    return ListedHamiltonian.from_flattened(numbers, facts["orbitals"])


def keep_table(root: Path, digest: str, table: Table) -> None:
    numbers = np.concatenate([table.x, table.y, table.values.ravel()])
    _keep(root, digest, {"shape": list(table.values.shape), **table.facts}, numbers)


def read_table(root: Path, digest: str) -> Table:
    facts, numbers = _read(root, digest, "potential", "its file as `well`")
    x, y, values = np.split(numbers, np.cumsum(facts["shape"]))
    return Table.from_json(facts | {"x": x, "y": y, "values": values})


def _read(root: Path, digest: str, what: str = "input", source: str = "its file") -> tuple[dict[str, Any], Floats]:
    if (facts := read_commit(root / INPUTS / digest)) is None:
        raise DamagedDataError(f"{root} lacks the {what} {digest}; run again with {source}")
    return facts, StoredVectors.from_json(root, facts["elements"]).read(0)


def _keep(root: Path, digest: str, facts: dict[str, object], numbers: Floats) -> None:
    """The caller holds the store's lock. A copy that is damaged, or has an earlier version's facts, is replaced."""
    with suppress(DamagedDataError):
        kept = _read(root, digest)[0]
        if all(kept.get(name) == fact for name, fact in facts.items()):
            return
    remove(folder := root / INPUTS / digest)
    make_folder(folder)
    commit(folder, facts | {"elements": StoredVectors.write(folder / "elements", [numbers]).as_json(root)})

"""Matrix elements and potentials from a user's files, kept in the store so that workers and resumed runs need none."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import DamagedDataError
from qdflow.model.orbitals.listed import ListedHamiltonian
from qdflow.store.files import commit, make_folder, read_commit, remove
from qdflow.store.layout import INPUTS
from qdflow.store.vectors import StoredVectors
from qdflow.wells.table import Table


def keep_input(root: Path, digest: str, shells: int, elements: Floats) -> None:
    _keep(root, digest, read_input, {"shells": shells}, elements)


def read_input(root: Path, digest: str) -> tuple[int, Floats]:
    if (record := read_commit(root / INPUTS / digest)) is None:
        raise DamagedDataError(f"{root} lacks the matrix elements {digest}; run again with their file as `integrals`")
    return record["shells"], StoredVectors.from_json(root, record["elements"]).read(0)


def keep_hamiltonian(root: Path, hamiltonian: ListedHamiltonian) -> None:
    _keep(root, hamiltonian.digest, read_hamiltonian, {"orbitals": len(hamiltonian.labels)}, hamiltonian.flattened())


def read_hamiltonian(root: Path, digest: str) -> ListedHamiltonian:
    if (record := read_commit(root / INPUTS / digest)) is None:
        raise DamagedDataError(f"{root} lacks the Hamiltonian {digest}; run again with its FCIDUMP as `integrals`")
    return ListedHamiltonian.from_flattened(
        StoredVectors.from_json(root, record["elements"]).read(0), record["orbitals"]
    )


def keep_table(root: Path, digest: str, table: Table) -> None:
    with suppress(DamagedDataError):
        kept = read_commit(root / INPUTS / digest)
        if kept and any(kept.get(name) != fact for name, fact in table.facts.items()):  # an earlier version's
            remove(root / INPUTS / digest)
    _keep(
        root,
        digest,
        read_table,
        {"shape": table.values.shape, **table.facts},
        np.concatenate([table.x, table.y, table.values.ravel()]),
    )


def read_table(root: Path, digest: str) -> Table:
    if (record := read_commit(root / INPUTS / digest)) is None:
        raise DamagedDataError(f"{root} lacks the potential {digest}; run again with its file as `well`")
    x, y, values = np.split(StoredVectors.from_json(root, record["elements"]).read(0), np.cumsum(record["shape"]))
    return Table.from_json(record | {"x": x, "y": y, "values": values})


def _keep(root: Path, digest: str, read: Callable[[Path, str], Any], facts: dict[str, Any], elements: Floats) -> None:
    """The caller holds the store's lock. A damaged copy is replaced."""
    try:
        read(root, digest)
    except DamagedDataError:
        folder = root / INPUTS / digest
        remove(folder)
        make_folder(folder)
        commit(folder, facts | {"elements": StoredVectors.write(folder / "elements", [elements]).as_json(root)})

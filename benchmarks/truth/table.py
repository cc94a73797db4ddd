"""The file truth.json, with one record a line."""

import json
from pathlib import Path
from typing import Any

from .cases import NAMES

PATH = Path(__file__).with_name("truth.json")
Record = dict[str, Any]


def read(path: Path = PATH) -> list[Record]:
    """The records. All their energies are in effective Hartree, and include the Zeeman energy at the lowest sz.

    case, kind, half: Its name, its kind of device, and "tune" or "check".
    attempt: How many draws were passed over, since their truth was out of reach.
    arguments: Of `qdflow.solve`, but for the basis.
    method: How the truth was found.
    energies, energy_errors, spins: Of the lowest `states` in the complete basis.
    splittings, splitting_errors: Of the states from 1 on, above state 0.
    bases: Only for three and four electrons: the energies in plain bases, by the number of orbitals.
    interaction_energy: Only in circles: the lowest energy, less that of two free electrons with the same M.
    """
    return json.loads(path.read_text()) if path.exists() else []


def put(record: Record, path: Path = PATH) -> None:
    records = {own["case"]: own for own in [*read(path), record]}
    path.write_text("[\n" + ",\n".join(json.dumps(records[name]) for name in NAMES if name in records) + "\n]\n")

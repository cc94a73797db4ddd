"""What this machine remembers for its user between commands: small JSON files, in a folder for each kind."""

import os
from collections.abc import Mapping
from pathlib import Path

from qdflow.cluster.slurm.workspace import Workspace
from qdflow.store.files import writing


def state_folder(kind: str) -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "qdflow", kind)


def write_state(kind: str, name: str, entry: Mapping[str, object]) -> None:
    folder = state_folder(kind)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    Workspace(folder).write(name, entry)

"""The runs submitted from this machine. Each remembers its profile, so its name is enough to reach it."""

import json
import os
from datetime import datetime
from pathlib import Path
from typing import Any

from qdflow.cluster.profile import parse_profile
from qdflow.model.errors import InputError
from qdflow.model.text import suggestion
from qdflow.remote.link import Link
from qdflow.store.files import writing


def _folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "qdflow/runs")


def known_runs() -> dict[str, dict[str, Any]]:
    """By name, oldest first."""
    entries = {file.stem: json.loads(file.read_text()) for file in _folder().glob("*.json")}
    return dict(sorted(entries.items(), key=lambda item: item[1]["submitted"]))


def remember(link: Link, **facts: Any) -> None:
    entry = known_runs().get(link.name, {"submitted": datetime.now().isoformat(sep=" ", timespec="seconds")})
    entry |= {"profile": link.profile.text, "host": link.profile.settings.host, **facts}
    with writing(_folder()):
        _folder().mkdir(parents=True, exist_ok=True)
        pending = _folder() / f"{link.name}.{os.getpid()}"
        pending.write_text(json.dumps(entry))
        pending.replace(_folder() / f"{link.name}.json")


def link_to(name: str) -> Link:
    runs = known_runs()
    if name not in runs:
        hint = (
            suggestion(name, list(runs)[-20:])
            if runs
            else "`qdflow run` prints its store, and `qdflow submit` its run."
        )
        raise InputError(f"there is no store or submitted run named '{name}'. {hint}")
    return Link(parse_profile(runs[name]["profile"], f"the profile of {name}"), name)

"""The runs that this machine knows by name: those submitted or looked up from it, and those that it hosts."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from qdflow.base.errors import InputError, StoreError
from qdflow.base.text import suggestion
from qdflow.cluster.profile import Profile, load_profile, parse_profile
from qdflow.cluster.settings import Settings
from qdflow.cluster.user_state import state_folder, write_state
from qdflow.remote.link import ANY_RUN, Link, Reply
from qdflow.remote.run_folder import RunFolder
from qdflow.remote.standing import describe, runs_in

_REMEMBERED, _HOSTED = "runs", "hosted"


def known_runs() -> dict[str, Reply]:
    """By name, oldest first."""
    entries = {name: describe(run) for name, run in _hosted().items()} | _entries(_REMEMBERED)
    return dict(sorted(entries.items(), key=lambda item: str(item[1]["submitted"])))


def look_up_runs(cluster: str) -> dict[str, Reply]:
    """Those in a profile's folder. They are remembered, so that from now on their names are enough."""
    link = link_to(ANY_RUN, cluster)
    found = link.ask("runs")["runs"]
    for name, facts in found.items():
        if not is_elsewhere(replace(link, name=name)):
            remember(replace(link, name=name), **facts)
    by_age = sorted(found.items(), key=lambda item: item[1]["submitted"])
    return {name: {**facts, "host": link.profile.settings.host} for name, facts in by_age}


def remember(link: Link, **facts: object) -> None:
    """With its profile, so that its name is enough to reach it."""
    if not link.parent:
        entry = _entries(_REMEMBERED).get(link.name, {"submitted": datetime.now().isoformat(" ", "seconds")})
        write_state(
            _REMEMBERED, link.name, entry | {"profile": link.profile.text, "host": link.profile.settings.host, **facts}
        )


def note_hosted(run: RunFolder) -> None:
    with suppress(StoreError):  # the run does not depend on it
        write_state(_HOSTED, run.folder.name, {"folder": str(run.folder)})


def link_to(name: str, cluster: str | None = None) -> Link:
    """With the name or path of a profile, the run is looked for where that says, whether it is known here or not."""
    link = _found(name, load_profile(cluster) if cluster else None)
    link.require_slurm()
    return link


def _found(name: str, profile: Profile | None) -> Link:
    remembered, hosted = _entries(_REMEMBERED), _hosted()
    if name in hosted and name not in remembered:
        return Link(profile or hosted[name].profile(), name, str(hosted[name].folder.parent))
    if profile:
        return Link(profile, name)
    if name in remembered:
        return Link(parse_profile(remembered[name]["profile"], f"the profile of {name}"), name)
    known = list(known_runs())[-20:]
    hint = suggestion(name, known) if known else "`qdflow run` prints its store, and `qdflow submit` its run."
    raise InputError(
        f"there is no store or submitted run named '{name}'. {hint} "
        "For one that was submitted from another machine, run `qdflow runs --cluster PROFILE` first."
    )


def is_elsewhere(link: Link) -> bool:
    """Whether its name is remembered for a run in another place."""
    if link.name not in _entries(_REMEMBERED):
        return False
    known, wanted = link_to(link.name).profile.settings, link.profile.settings
    return (known.host, known.folder) != (wanted.host, wanted.folder)


def _hosted() -> dict[str, RunFolder]:
    in_default_folder = runs_in(Path(Settings().folder).expanduser())
    noted = [RunFolder(Path(entry["folder"])) for entry in _entries(_HOSTED).values()]
    return {run.folder.name: run for run in [*in_default_folder, *noted] if run.exists}


def _entries(kind: str) -> dict[str, Reply]:
    return {file.stem: json.loads(file.read_text()) for file in state_folder(kind).glob("*.json")}

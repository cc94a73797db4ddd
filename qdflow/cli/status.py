"""The command that says how a store or a submitted run stands."""

import shlex
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import click

from qdflow.base.errors import ClusterError
from qdflow.cli import flags

_ROWS_WATCHED = 30
_IDS_LISTED = 4
_MOST_LOST_LOOKS = 10  # in a row, while watching: a laptop's connection comes and goes
_GOING_ON = ("queued", "running")


@dataclass
class _Standing:
    rows: list[dict[str, Any]]
    headline: str
    pause: float  # before the next look; zero once the run has ended
    details: list[str] = field(default_factory=list)
    advice: str | None = None
    has_failed: bool = False  # the run itself, apart from its points


@click.command()
@click.argument("store")
@click.option("--watch", is_flag=True, help="Keep showing it until the run ends. Exits with 1 if anything failed.")
@click.option("--all", "every_point", is_flag=True, help="List every point, not only those that run or failed.")
@click.option("--traceback", is_flag=True, help="Also show where points met unexpected exceptions.")
@flags.cluster_of_run
@flags.as_json
def status(store: str, watch: bool, every_point: bool, traceback: bool, cluster: str | None, as_json: bool) -> int:
    """Sum up a STORE, or a submitted run of that name, with the time left and the points that run or failed."""
    from qdflow.report.rows.row import succeeded

    is_store = Path(store).exists() and not cluster
    look = partial(_of_store, Path(store)) if is_store else partial(_of_run, store, cluster)
    standing, shown = look(), None
    while watch and standing.pause:
        if not as_json and standing != shown:
            click.clear()
            _show(standing, every_point, traceback, as_json=False, most=_ROWS_WATCHED)
        shown, standing = standing, _look_again(look, standing.pause)
    if watch and not as_json:
        click.clear()
    _show(standing, every_point, traceback, as_json)
    return int(watch and (standing.has_failed or not succeeded(standing.rows)))


def _look_again(look: Callable[[], _Standing], pause: float) -> _Standing:
    for _ in range(_MOST_LOST_LOOKS):
        time.sleep(pause)
        try:
            return look()
        except ClusterError as error:
            click.echo(f"Trying again: {str(error).splitlines()[0]}", err=True)
    return look()


def _show(standing: _Standing, every_point: bool, traceback: bool, as_json: bool, most: int | None = None) -> None:
    """Beside JSON, which has every row, the sentences go to standard error."""
    from qdflow.cli.printing import print_rows, print_sentence
    from qdflow.report.tables.text import message_counts, summary

    rows = standing.rows if traceback else list(map(_without_traceback, standing.rows))
    for sentence in (standing.headline, *([f"Points: {summary(rows)}"] if rows else []), *standing.details):
        print_sentence(sentence, err=as_json)
    listed = rows if every_point or as_json else list(filter(_is_notable, rows))
    if most:
        listed = sorted(listed, key=lambda row: row["status"] != "running")
    if listed and not as_json:
        click.echo()
    print_rows(listed, as_json, most, "omit --watch", summed_up=False)
    if (counts := message_counts(rows)) and not (every_point or as_json):
        print_sentence(counts)
    if standing.advice:
        print_sentence(standing.advice, err=as_json)


def _without_traceback(row: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if name != "traceback"} if "traceback" in row else row


def _is_notable(row: dict[str, Any]) -> bool:
    return row["status"] in ("running", "failed", "unconverged") or "checkpoint" in row


def _of_store(store: Path) -> _Standing:
    from qdflow.base.text import one_line
    from qdflow.cluster.dashboard.board import Outlook
    from qdflow.report.results import status_rows
    from qdflow.store.catalogue import Catalogue
    from qdflow.store.lock import read_progress

    progress, catalogue = read_progress(store), Catalogue.read(store.absolute())
    catalogue.warn_of_damage()
    rows, name = status_rows(catalogue), one_line(str(store))
    if progress.alive:
        outlook = Outlook(**progress.outlook)
        headline = f"Store {name}: running" + (f", {outlook}" if progress.outlook else "")
        return _Standing(rows, headline, 1.0, [f"Waiting: {outlook.waiting_for}."] if outlook.waiting_for else [])
    waiting = [record for record in catalogue.records.values() if record.status == "pending"]
    if not waiting:
        return _Standing(rows, f"Store {name}: finished", 0.0)
    if folder := next(filter(None, (catalogue.submitted_as(record.asked_in) for record in waiting)), None):
        advice = f"The pending points belong to the submitted run {folder.name}. See `qdflow status {folder.name}`."
        return _Standing(rows, f"Store {name}: incomplete", 0.0, advice=advice)
    advice = f"No run is working on this store. Continue with: qdflow resume {shlex.quote(name)}"
    return _Standing(rows, f"Store {name}: stopped", 0.0, advice=advice)


def _of_run(name: str, cluster: str | None) -> _Standing:
    """An older qdflow on the cluster gives no outlook, core hours or notes."""
    from qdflow.base.resources import format_core_hours
    from qdflow.cli.submitting import link_to
    from qdflow.cluster.dashboard.board import Outlook
    from qdflow.remote import registry
    from qdflow.wells.kinds import Constants

    link = link_to(name, cluster)
    reply = link.ask("status")
    rows = [row | {"constants": Constants(row["constants"])} if row.get("constants") else row for row in reply["rows"]]
    state, outlook = reply["state"], Outlook(**reply.get("outlook") or {})
    registry.remember(link, state=state)
    headline = f"Run {name}: {state}"
    if state in _GOING_ON and reply.get("outlook"):
        headline += f", {outlook}" + (" once it runs" if state == "queued" or outlook.waiting_for else "")
    details = [f"Cause: {reply['message']}"] if reply["message"] else []
    details += [f"Waiting: {outlook.waiting_for}."] if state == "running" and outlook.waiting_for else []
    details += [f"Used: {format_core_hours(reply['core_hours'])}"] if "core_hours" in reply else []
    details += [*_job_lines(reply["jobs"]), *reply.get("notes", [])]
    if state in _GOING_ON:
        return _Standing(rows, headline, link.profile.settings.poll, details)
    advice = f"Next: qdflow {'fetch' if state == 'finished' else 'resume'} {name}"
    return _Standing(rows, headline, 0.0, details, advice, has_failed=state != "finished")


def _job_lines(jobs: list[dict[str, Any]]) -> list[str]:
    ids = defaultdict(list)
    for job in sorted(jobs, key=lambda job: job["role"]):
        reason = f" ({job['reason']})" if job["reason"] != "None" else ""
        ids[job["role"], job["state"].lower() + reason].append(job["id"])
    lines = []
    for (role, state), own in ids.items():
        more = f" and {len(own) - _IDS_LISTED} more" if len(own) > _IDS_LISTED else ""
        lines.append(f"  {role} {'jobs' if own[1:] else 'job'} {', '.join(own[:_IDS_LISTED])}{more}: {state}")
    return lines

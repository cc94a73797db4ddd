"""How a store or a submitted run stands."""

import shlex
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path

from qdflow.base.errors import ClusterError
from qdflow.base.resources import format_core_hours
from qdflow.base.text import one_line
from qdflow.cluster.dashboard.board import Outlook
from qdflow.report.answers import status_rows
from qdflow.report.rows.fields import for_users
from qdflow.report.rows.row import Row
from qdflow.report.tables.text import printable, summary, tabulate_results
from qdflow.store.catalogue import Catalogue
from qdflow.store.lock import read_progress
from qdflow.wells.kinds import Constants

ROWS_WATCHED = 30
_IDS_LISTED = 4
_MOST_LOST_LOOKS = 10  # in a row, while watching: a laptop's connection comes and goes
_GOING_ON = ("queued", "running")


@dataclass
class Standing:
    """What one look has found."""

    rows: list[Row]
    subject: str
    state: str
    outlook: str = ""
    pause: float = 0.0  # before the next look; zero once the run has ended
    details: list[str] = field(default_factory=list)
    advice: str | None = None
    has_failed: bool = False  # the run itself, apart from its points

    @property
    def sentences(self) -> list[str]:
        headline = f"{self.subject}: {self.state}" + f", {self.outlook}" * bool(self.outlook)
        return [headline, *[f"Points: {summary(self.rows)}"] * bool(self.rows), *self.details]

    @property
    def plain_rows(self) -> list[Row]:
        """Without their tracebacks."""
        return [{k: v for k, v in row.items() if k != "traceback"} if "traceback" in row else row for row in self.rows]


class Status(list[Row]):
    """The rows of `qdflow status --json`, and the `state` of their store or run."""

    state: str
    _text: str

    def __repr__(self) -> str:
        return self._text


def status(name: str | PathLike[str], *, cluster: str | PathLike[str] | None = None, wait: bool = False) -> Status:
    """Find out how a store or a submitted run stands.

    Args:
        name: The folder of a store, or the name that `submit` returned.
        cluster: The name or path of a profile, for a run that was submitted from another machine.
        wait: Whether to return only once the run has ended, however it ends. Interrupting that does not stop the run.

    Returns:
        The rows of `qdflow status --json`, in a list that prints as that command's summary. The list's `state` is
        `"queued"`, `"running"`, `"finished"`, `"stopped"`, `"cancelled"` or `"failed"`, or `"incomplete"` for a store
        that was fetched before its run had ended. A finished run may have failed points, whose rows say why.

    Raises:
        InputError: If there is no store or run of that name.
        ClusterError: If the cluster cannot be reached.

    Example:
        >>> import qdflow
        >>> _ = qdflow.run(electrons=2, shells=[2, 3], store="pair.zarr")
        >>> now = qdflow.status("pair.zarr")
        >>> now.state, [row["status"] for row in now]
        ('finished', ['converged', 'converged'])
    """
    looks = looks_at(str(name), None if cluster is None else str(cluster))
    standing = next(each for each in looks if not (wait and each.pause))
    found = Status(for_users(standing.plain_rows))
    notable = list(filter(is_notable, found))[:ROWS_WATCHED]
    lines = [*standing.sentences, tabulate_results(notable).as_text() if notable else None, standing.advice]
    found.state, found._text = standing.state, printable("\n".join(filter(None, lines)))
    return found


def looks_at(name: str, cluster: str | None, say: Callable[[str], None] = lambda _: None) -> Iterator[Standing]:
    """One after another, with pauses, until the run has ended. `say` hears of those that the connection lost."""
    store = Path(name).expanduser()
    look = partial(_of_store, store) if store.exists() and not cluster else partial(_of_run, name, cluster)
    yield (standing := look())
    lost = 0
    while standing.pause:
        time.sleep(standing.pause)
        try:
            standing, lost = look(), 0
        except ClusterError as error:
            if (lost := lost + 1) > _MOST_LOST_LOOKS:
                raise
            say(f"Trying again: {str(error).splitlines()[0]}")
        else:
            yield standing


def is_notable(row: Row) -> bool:
    return row["status"] in ("running", "failed", "unconverged") or "checkpoint" in row


def _of_store(store: Path) -> Standing:
    progress, catalogue = read_progress(store), Catalogue.read(store.absolute())
    catalogue.warn_of_damage()
    name = one_line(str(store))
    found = partial(Standing, status_rows(catalogue), f"Store {name}")
    if progress.alive:
        outlook = Outlook(**progress.outlook)
        details = [f"Waiting: {outlook.waiting_for}."] if outlook.waiting_for else []
        return found("running", str(outlook) if progress.outlook else "", 1.0, details)
    waiting = [record for record in catalogue.records.values() if record.status == "pending"]
    if not waiting:
        return found("finished")
    if folder := next(filter(None, (catalogue.submitted_as(record.asked_in) for record in waiting)), None):
        advice = f"The pending points belong to the submitted run {folder.name}. See `qdflow status {folder.name}`."
        return found("incomplete", advice=advice)
    return found("stopped", advice=f"No run is working on this store. Continue with: qdflow resume {shlex.quote(name)}")


def _of_run(name: str, cluster: str | None) -> Standing:
    """An older qdflow on the cluster gives no outlook, core hours or notes."""
    from qdflow.remote import registry  # only a submitted run needs YAML and pydantic

    link = registry.link_to(name, cluster)
    reply = link.ask("status")
    rows = [row | {"constants": Constants(row["constants"])} if row.get("constants") else row for row in reply["rows"]]
    state, outlook = reply["state"], Outlook(**reply.get("outlook") or {})
    registry.remember(link, state=state)
    details = [f"Cause: {reply['message']}"] if reply["message"] else []
    details += [f"Waiting: {outlook.waiting_for}."] if state == "running" and outlook.waiting_for else []
    details += [f"Used: {format_core_hours(reply['core_hours'])}"] if "core_hours" in reply else []
    details += [*_job_lines(reply["jobs"]), *reply.get("notes", [])]
    found = partial(Standing, rows, f"Run {name}", state, details=details)
    if state in _GOING_ON:
        once = " once it runs" if state == "queued" or outlook.waiting_for else ""
        return found(f"{outlook}{once}" if reply.get("outlook") else "", link.profile.settings.poll)
    advice = f"Next: qdflow {'fetch' if state == 'finished' else 'resume'} {name}"
    return found(advice=advice, has_failed=state != "finished")


def _job_lines(jobs: list[dict[str, str]]) -> list[str]:
    ids = defaultdict(list)
    for job in sorted(jobs, key=lambda job: job["role"]):
        reason = f" ({job['reason']})" if job["reason"] != "None" else ""
        ids[job["role"], job["state"].lower() + reason].append(job["id"])
    lines = []
    for (role, state), own in ids.items():
        more = f" and {len(own) - _IDS_LISTED} more" if len(own) > _IDS_LISTED else ""
        lines.append(f"  {role} {'jobs' if own[1:] else 'job'} {', '.join(own[:_IDS_LISTED])}{more}: {state}")
    return lines

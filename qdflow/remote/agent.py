"""What the laptop has done for it on the login node. A request is one line of JSON, and so is each reply.

The two sides may differ in the last digit of their version. So an operation never gets a new argument, and the laptop
does without a field that an older reply lacks.
"""

import json
import socket
import sys
import tarfile
from collections.abc import Callable, Mapping
from contextlib import suppress

from qdflow.base.errors import ClusterError, InputError, QdflowError
from qdflow.base.version import VERSION
from qdflow.cluster.local import LOOPBACK
from qdflow.cluster.slurm.queue import DRIVER, Queue
from qdflow.remote import control, standing
from qdflow.remote.link import MARKER
from qdflow.remote.run_folder import SUBMIT_POINTS, RunFolder
from qdflow.store.files import METADATA
from qdflow.store.layout import INPUTS, LOG, committed_groups


def serve(line: str) -> None:
    request = json.loads(line)
    try:
        operation, version = request.pop("operation"), request.pop("version")
        if operation not in _OPERATIONS:
            raise InputError(
                f"the cluster has qdflow {VERSION}, which is older than this one, {version}. "
                "`qdflow install PROFILE` puts this one there."
            )
        run = RunFolder.of(request.pop("folder"), request.pop("name"))
        if (answer := _OPERATIONS[operation](run, **request)) is not None:
            _reply(answer)
    except QdflowError as error:
        _reply({"error": str(error), "bad_input": isinstance(error, InputError)})


def _reply(answer: Mapping[str, object]) -> None:
    sys.stdout.buffer.write(b"\n" + MARKER + json.dumps(answer).encode() + b"\n")
    sys.stdout.buffer.flush()


def _hello(_run: RunFolder) -> Mapping[str, object]:
    return {"version": VERSION, "python": sys.executable}


def _runs(any_run: RunFolder) -> Mapping[str, object]:
    return {"runs": {run.folder.name: standing.describe(run) for run in standing.runs_in(any_run.folder.parent)}}


def _logs(run: RunFolder, workers: bool, lines: int) -> Mapping[str, object]:
    run.profile()
    files = sorted(run.logs.glob("*" if workers else "driver-*"), key=lambda file: file.stat().st_mtime)
    return {"logs": {file.name: file.read_text(errors="replace").splitlines()[-lines:] for file in files}}


def _fetch(run: RunFolder, vectors: bool, have: list[str]) -> None:
    """A tar stream follows the reply. Commits never change, so only new ones are sent."""
    run.profile()
    if not (run.store / METADATA).exists():
        raise InputError(f"{run.folder.name} has no results yet: its driver has not started. See `qdflow status`.")
    catalogue = run.catalogue()
    groups = [*(f"{LOG}/{name}" for name in catalogue.commits), *committed_groups(run.store, [INPUTS])]
    if vectors:
        groups += [path for path in catalogue.array_paths() if (run.store / path).exists()]
    groups = sorted(set(groups) - set(have))
    entries = run.entries(catalogue.records)
    _reply({"groups": groups, "commits": catalogue.commits, "damage": catalogue.damage, "entries": entries})
    with tarfile.open(fileobj=sys.stdout.buffer, mode="w|") as archive:
        for group in [*groups, METADATA]:
            archive.add(run.store / group, arcname=group)


def _dashboard(run: RunFolder, port: int) -> None:
    import asyncio

    from qdflow.remote.relay import fetch_dashboard

    def announce(bound: int, visits: int) -> None:
        _reply({"port": bound, "up": run.keys.exists(), "visits": visits})

    run.profile()
    if not run.keys.exists() and not Queue(run).jobs(DRIVER):
        raise InputError(f"{run.folder.name} is not running, so it has no dashboard. See `qdflow status`.")
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise ClusterError(f"the dashboard cannot listen on port {port}: {error.strerror}.") from error
    with listener, suppress(BrokenPipeError, KeyboardInterrupt):  # the laptop has gone
        asyncio.run(fetch_dashboard(run, listener, announce))


_OWN = (_hello, _runs, _logs, _fetch, _dashboard, standing.status)
_OPERATIONS: dict[str, Callable[..., Mapping[str, object] | None]] = {
    operation.__name__.lstrip("_"): operation
    for operation in (*_OWN, control.scripts, control.submit, control.resume, control.cancel, control.remove)
} | {SUBMIT_POINTS: control.submit}

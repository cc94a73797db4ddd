"""A profile tried from end to end, with a real calculation whose answer is known."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qdflow.base.errors import ClusterError, QdflowError, StoreError
from qdflow.base.resources import format_bytes
from qdflow.base.version import VERSION
from qdflow.cluster import bandwidths
from qdflow.cluster.choice import site_of
from qdflow.cluster.profile import Profile
from qdflow.cluster.slurm.workspace import new_run_name
from qdflow.remote import client
from qdflow.remote.link import Link, Reply
from qdflow.remote.survey import LONGEST_UNQUEUED
from qdflow.report.of_store import results_of
from qdflow.store.catalogue import Catalogue
from qdflow.sweep.execute import execute
from qdflow.sweep.observer import Observer
from qdflow.sweep.options import Options
from qdflow.sweep.reading.request import read_request

# Its energy is exactly 3. With a chunk, a worker writes the vector and the driver the record.
_PARAMETERS = {"electrons": 2, "shells": 3, "interaction": "effective-cut"}
_OPTIONS = Options(chunks=1)
_SHARE_FOR_SECOND_JOB = 0.05  # of the wait, since the profile works without a bandwidth


def check_profile(profile: Profile, patience: float, say: Callable[[str], None]) -> None:
    """Raises at the first step that fails, with how to mend it."""

    @contextmanager
    def step(claim: str) -> Iterator[None]:
        try:
            yield
        except QdflowError:
            say(f"FAILED  {claim}")
            raise
        say(f"ok      {claim}")

    with tempfile.TemporaryDirectory() as folder:
        store, sweep = Path(folder, "check.zarr"), read_request(None, _PARAMETERS)
        if profile.slurm is None:
            with step("a local worker computes"):
                execute(sweep, store, _OPTIONS, site_of(profile), Observer())
                _check_answer(store)
            return

        link = Link(profile, new_run_name("check"))
        if link.ssh:
            with step(f"ssh reaches {link.ssh.host}"), tempfile.TemporaryFile("w+") as errors:
                command = link.ssh.command("-T", remote="true")
                if subprocess.run(
                    command, stdin=subprocess.DEVNULL, stdout=errors, stderr=errors, check=False
                ).returncode:
                    errors.seek(0)
                    raise link.ssh.failure(errors.read())
        with step(f"qdflow {VERSION} runs there"):
            client.require_same_version(link)
        with step("sbatch accepts the job scripts"):
            link.ask("scripts", profile=profile.text, test=True)
        with step(f"a driver job is queued in {profile.settings.folder}"):
            client.submit(link, sweep, (None, _PARAMETERS), _OPTIONS, survey_patience=_SHARE_FOR_SECOND_JOB * patience)
        try:
            with step("the driver starts, and a worker reaches its scheduler"):
                status = _wait_for_end(link, patience)
            with step("both write to the store, and the energy is right"):
                client.fetch(link, store, vectors=True)
                _check_answer(store)
        finally:
            with suppress(QdflowError):
                link.ask("remove")
        for line in _take_survey(profile, status.get("survey", {})):
            say(line)


def _take_survey(profile: Profile, survey: Reply) -> Iterator[str]:
    """Remember its bandwidth. Yields the lines that say what was found, and what follows for plans."""
    if "bandwidth" not in survey:
        obstacle = survey.get("obstacle", "the cluster's qdflow is too old for that")
        yield f"note    the bandwidth between nodes was not measured: {obstacle}"
        if profile.resources.workers > profile.processes:
            yield f"note    plans assume {profile.describe_bandwidth()}; the profile's `bandwidth` sets another"
        return
    one, other = survey["nodes"]
    yield f"ok      workers on {one} and {other} exchange {format_bytes(survey['bandwidth'])}/s each way"
    try:
        bandwidths.remember(profile.network, survey["bandwidth"])
    except StoreError as error:
        yield f"note    that cannot be remembered, so give it as the profile's `bandwidth`: {error}"
    if profile.settings.bandwidth:
        yield f"note    plans assume {profile.describe_bandwidth()}"


def _wait_for_end(link: Link, patience: float) -> Reply:
    """The last status. A survey has limits of its own, and the check must not fail by its wait."""
    deadline, for_survey = time.monotonic() + patience, _SHARE_FOR_SECOND_JOB * patience + LONGEST_UNQUEUED
    while (status := link.ask("status"))["state"] in ("queued", "running"):
        if time.monotonic() > deadline + (for_survey if status.get("survey") else 0):
            jobs = "; ".join(
                f"{job['role']} job {job['id']} is {job['state']} ({job['reason']})" for job in status["jobs"]
            )
            raise ClusterError(f"no result after {patience:g} s: {jobs}. If the queue is just busy, raise --wait.")
        time.sleep(min(link.profile.settings.poll, 5))
    if status["state"] != "finished":
        raise ClusterError(status["message"])
    return status


def _check_answer(store: Path) -> None:
    (point,) = results_of(Catalogue.read(store)).points
    vector = point.vector()
    if abs(point.energy - 3) > 1e-9 or abs(vector @ vector - 1) > 1e-9:
        raise ClusterError(f"two electrons gave {point.energy}, not 3. Reinstall qdflow, numpy and numba there.")

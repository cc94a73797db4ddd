"""A submitted run on the cluster: what was asked, how it stands, and its store.

request.json   the last `Request`, and in it the `earlier` ones
points.json    in place of a sweep file: the very points, and any tags
state.json     a `State`
ledger.json    what its drivers pass on to each other
survey.json    in the run of `qdflow check`: the bandwidth between two nodes, or why there is none
"""

import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, cast

from qdflow.base.errors import InputError
from qdflow.cluster.profile import Profile, parse_profile
from qdflow.cluster.slurm.queue import DRIVER, Queue
from qdflow.cluster.slurm.workspace import Workspace
from qdflow.store.files import METADATA

if TYPE_CHECKING:
    from qdflow.store.catalogue import Catalogue
    from qdflow.sweep.reading.request import Sweep
    from qdflow.sweep.reading.tags import Entry

ACTIVE = ("queued", "running", "handed over")
ENDED = ("finished", "failed", "cancelled")  # a driver that starts after all leaves such a run alone
SWEEP_FILE = "sweep.toml"
POTENTIALS = "potentials.json"
LISTED = "points.json"
SUBMIT_POINTS = "submit_points"  # an operation of its own, so that an agent that would ignore that file refuses
SURVEY = "survey"


class State(TypedDict, total=False):
    state: str  # queued, running, handed over, stopped, cancelled, failed or finished
    job: str  # that drives it
    message: str
    requeued: bool


class Request(TypedDict, total=False):
    """One submitted sweep. Its files are named from the run's folder."""

    sweep: str | None
    listed: str | None
    potentials: str | None
    files: dict[str, str]  # of integrals, by the names that the sweep has for them
    parameters: dict[str, object]
    options: dict[str, Any]  # the arguments of `Options`; only the last request's count
    points: int
    has_tags: bool
    survey_patience: float


@dataclass(frozen=True)
class RunFolder(Workspace):
    @property
    def store(self) -> Path:
        return self.folder / "store.zarr"

    @property
    def exists(self) -> bool:
        return (self.folder / "profile.yaml").exists()

    def profile(self) -> Profile:
        if not self.exists:
            raise InputError(
                f"{self.folder} holds no run. Check its name with `qdflow runs --cluster PROFILE`. Was it deleted, or "
                "purged from a scratch file system?"
            )
        path = self.folder / "profile.yaml"
        return parse_profile(path.read_text(encoding="utf-8"), str(path))

    def catalogue(self) -> "Catalogue":
        """An empty one until the first driver has made the store."""
        from qdflow.store.catalogue import Catalogue

        return Catalogue.read(self.store) if (self.store / METADATA).exists() else Catalogue(self.store)

    def state(self) -> State:
        return cast(State, {"state": "queued"} | self.read("state"))

    def requests(self) -> list[Request]:
        last = self.read("request")
        last.setdefault("sweep", SWEEP_FILE if (self.folder / SWEEP_FILE).exists() else None)  # qdflow 0.1.0 had no key
        return [*last.pop("earlier", []), cast(Request, last)]

    def write_requests(self, requests: list[Request]) -> None:
        self.write("request", {**requests[-1], "earlier": requests[:-1]})

    def sweep(self, requests: list[Request]) -> "Sweep":
        """The points of them all. One that is in several has the budgets of the last."""
        from qdflow.sweep.reading.integral_files import IntegralFiles
        from qdflow.sweep.reading.potentials import Potentials
        from qdflow.sweep.reading.request import Sweep, read_listed, read_request

        integrals, sweeps = IntegralFiles(), []
        for request in requests:
            files = {name: self.folder / copy for name, copy in request["files"].items()}
            sent = request.get("potentials")
            potentials = Potentials.from_json(self._json(sent)) if sent else None
            if listed := request.get("listed"):
                sweep = read_listed(self._json(listed)["points"], request["parameters"], files, potentials)
            else:
                file = self.folder / request["sweep"] if request["sweep"] else None
                sweep = read_request(file, request["parameters"], files, potentials)
            sweeps.append(sweep)
            integrals |= sweep.integrals
        points = {point.key: point for sweep in sweeps for point in sweep.points}
        tables = {digest: table for sweep in sweeps for digest, table in sweep.tables.items()}
        return Sweep(list(points.values()), integrals, Potentials(tables))

    def entries(self, keys: Collection[str]) -> list["Entry"]:
        """Of the points with these keys. One that is in several sweeps has the tags of the last that had any."""
        from qdflow.sweep.reading.tags import Entry

        tagged: list[Entry] = []
        for name in filter(None, (request["listed"] for request in self.requests() if request.get("has_tags"))):
            own = [Entry(*each) for each in self._json(name)["entries"]]
            replaced = {entry.key for entry in own}
            tagged = [entry for entry in tagged if entry.key not in replaced] + own
        seen = {entry.key for entry in tagged}
        return [entry for entry in tagged if entry.key in keys] + [Entry(key, {}) for key in keys if key not in seen]

    def _json(self, name: str) -> dict[str, Any]:
        return dict(json.loads((self.folder / name).read_bytes()))

    def submit_driver(self, queue: Queue, after: str | None = None) -> str:
        from qdflow.cluster.slurm.scripts import driver_script

        waits = [f"--dependency=afterany:{after},singleton"] if after else []
        return queue.submit(DRIVER, driver_script(self.profile(), self), f"--chdir={self.folder}", *waits)

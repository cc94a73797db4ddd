"""A submitted run on the cluster: what was asked, how it stands, and its store.

request.json   the last sweep submitted, the `earlier` ones, and the options
state.json     queued, running, handed over, stopped, cancelled, failed or finished; and the job that drives it
ledger.json    what its drivers pass on to each other
survey.json    in the run of `qdflow check`: the bandwidth between two nodes, or why there is none
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qdflow.base.errors import InputError
from qdflow.cluster.profile import Profile, parse_profile
from qdflow.cluster.slurm.queue import DRIVER, Queue
from qdflow.cluster.slurm.workspace import Workspace
from qdflow.store.files import METADATA

if TYPE_CHECKING:
    from qdflow.store.catalogue import Catalogue
    from qdflow.sweep.reading.request import Sweep

ACTIVE = ("queued", "running", "handed over")
ENDED = ("finished", "failed", "cancelled")  # a driver that starts after all leaves such a run alone
SWEEP_FILE = "sweep.toml"
POTENTIALS = "potentials.json"
SURVEY = "survey"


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

    def requests(self) -> list[dict[str, Any]]:
        """Each with its `parameters`, `files` of integrals, any `sweep` and `potentials`; the last with `options`."""
        last = self.read("request")
        last.setdefault("sweep", SWEEP_FILE if (self.folder / SWEEP_FILE).exists() else None)  # qdflow 0.1.0 had no key
        return [*last.pop("earlier", []), last]

    def write_requests(self, requests: list[dict[str, Any]]) -> None:
        self.write("request", {**requests[-1], "earlier": requests[:-1]})

    def sweep(self, requests: list[dict[str, Any]]) -> "Sweep":
        """The points of them all. One that is in several has the budgets of the last."""
        from qdflow.sweep.reading.integral_files import IntegralFiles
        from qdflow.sweep.reading.potentials import Potentials
        from qdflow.sweep.reading.request import Sweep, read_request

        points: dict[str, Any] = {}
        integrals = IntegralFiles()
        tables: dict[str, Any] = {}
        for request in requests:
            files = {name: self.folder / copy for name, copy in request["files"].items()}
            sent = request.get("potentials")
            potentials = Potentials.from_json(json.loads((self.folder / sent).read_bytes())) if sent else None
            file = request["sweep"] and self.folder / request["sweep"]
            sweep = read_request(file, request["parameters"], files, potentials)
            tables |= sweep.tables
            points |= {point.key: point for point in sweep.points}
            integrals |= sweep.integrals
        return Sweep(list(points.values()), integrals, Potentials(tables))

    def submit_driver(self, queue: Queue, after: str | None = None) -> str:
        from qdflow.cluster.slurm.scripts import driver_script

        waits = [f"--dependency=afterany:{after},singleton"] if after else []
        return queue.submit(DRIVER, driver_script(self.profile(), self), f"--chdir={self.folder}", *waits)

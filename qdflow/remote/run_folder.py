"""A submitted run on the cluster: what was asked, how it stands, and its store."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qdflow.cluster import batch
from qdflow.cluster.profile import Profile, parse_profile
from qdflow.cluster.workspace import Workspace
from qdflow.model.errors import InputError
from qdflow.store.files import unique, writing


@dataclass(frozen=True)
class RunFolder(Workspace):
    @property
    def store(self) -> Path:
        return self.folder / "store.zarr"

    @property
    def sweep(self) -> Path:
        return self.folder / "sweep.toml"

    def profile(self) -> Profile:
        path = self.folder / "profile.yaml"
        if not path.exists():
            raise InputError(f"{self.folder} holds no run. Was it deleted, or purged from a scratch file system?")
        return parse_profile(path.read_text(encoding="utf-8"), str(path))

    def read(self, name: str) -> dict[str, Any]:
        path = self.folder / f"{name}.json"
        return json.loads(path.read_text()) if path.exists() else {}

    def write(self, name: str, content: dict[str, Any]) -> None:
        self.write_text(f"{name}.json", json.dumps(content))

    def write_text(self, name: str, text: str) -> None:
        with writing(self.folder):
            temporary = self.folder / unique(".pending")
            temporary.write_text(text, encoding="utf-8")
            temporary.replace(self.folder / name)

    def drivers(self) -> list[batch.QueuedJob]:
        return [job for job in batch.queued(self.job_name("driver")) if not job.ending]

    def submit_driver(self, after: str | None = None) -> str:
        from qdflow.cluster.scripts import driver_script

        waits = [f"--dependency=afterany:{after}"] if after else []
        return batch.submit(driver_script(self.profile(), self), f"--chdir={self.folder}", *waits)

    def clear_queue(self, but: str | None = None) -> None:
        batch.cancel(self.job_name("driver"), self.job_name("worker"), but=but)

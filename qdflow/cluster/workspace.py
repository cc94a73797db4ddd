"""A run's folder on the cluster's shared file system, and the names of its jobs."""

import hashlib
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qdflow.cluster.settings import PLAIN_PATH
from qdflow.model.errors import ClusterError, InputError

_NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,79}"


def new_run_name(stem: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9]+", "-", stem).strip("-")[:40] or "sweep"
    return f"{plain}-{time.strftime('%m%d')}-{secrets.token_hex(2)}"


def check_run_name(name: str) -> str:
    if not re.fullmatch(_NAME, name):
        raise InputError(f"{name!r} cannot name a run. Use up to 80 letters, digits, dots, dashes and underscores.")
    return name


@dataclass(frozen=True)
class Workspace:
    folder: Path

    @classmethod
    def of(cls, parent: str, name: str) -> "Workspace":
        """A relative `parent` is taken from the home folder, where an SSH login starts."""
        folder = Path.home() / Path(os.path.expandvars(parent)).expanduser() / check_run_name(name)
        if not re.fullmatch(PLAIN_PATH, str(folder)):
            raise InputError(f"job scripts cannot name {folder} safely. Make the profile's `folder` a plain path.")
        return cls(folder)

    @property
    def logs(self) -> Path:
        return self.folder / "logs"

    @property
    def keys(self) -> Path:
        return self.folder / "keys"

    def job_name(self, role: str) -> str:
        """Unique to this folder, so that cancelling by name reaches no other run's jobs."""
        return f"qdflow-{role}-{self.folder.name}-{hashlib.sha256(bytes(self.folder)).hexdigest()[:6]}"

    def logs_of(self, job_id: str) -> list[Path]:
        return sorted(self.logs.glob(f"*-{job_id}.*"))

    def create(self) -> None:
        try:
            self.logs.mkdir(parents=True)
        except FileExistsError:
            raise InputError(f"{self.folder} already holds a run. Resume it, or choose another --name.") from None
        except OSError as error:
            raise ClusterError(f"cannot make {self.folder}: {error.strerror}. Set the profile's `folder`.") from error

    @contextmanager
    def credentials(self) -> Iterator[Any]:
        """A `distributed.Security` whose key lies in a folder that only its owner can read, for as long as needed."""
        from distributed import Security

        fresh = Security.temporary()
        self.remove_keys()
        self.keys.mkdir(mode=0o700)
        try:
            files = {}
            for name, text in (("cert", fresh.tls_ca_file), ("key", fresh.tls_worker_key)):
                files[name] = str(self.keys / f"{name}.pem")
                with open(os.open(files[name], os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                    file.write(text)
            roles = {f"tls_{role}_{name}": files[name] for role in ("client", "scheduler", "worker") for name in files}
            yield Security(require_encryption=True, tls_ca_file=files["cert"], **roles)
        finally:
            self.remove_keys()

    def remove_keys(self) -> None:
        shutil.rmtree(self.keys, ignore_errors=True)

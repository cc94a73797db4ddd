"""A run's folder on the cluster's shared file system, and the names of its jobs."""

import hashlib
import json
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from qdflow import dask_internals
from qdflow.base.errors import ClusterError, InputError
from qdflow.cluster.settings import PLAIN_PATH
from qdflow.store.files import read_replaceable, unique, writing

if TYPE_CHECKING:
    from distributed import Security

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
    def of(cls, parent: str, name: str) -> Self:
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

    def log_of(self, role: str, job_id: str) -> Path:
        return self.logs / f"{role}-{job_id}.log"

    def read(self, name: str) -> dict[str, Any]:
        """One of the small JSON files through which a run's jobs and commands talk; empty if there is none."""
        try:
            return dict(json.loads(read_replaceable(self.folder / f"{name}.json")))
        except FileNotFoundError:
            return {}

    def write(self, name: str, content: Mapping[str, object]) -> None:
        self.write_text(f"{name}.json", json.dumps(content))

    def write_text(self, name: str, text: str) -> None:
        with writing(self.folder):
            temporary = self.folder / unique(".pending")
            temporary.write_text(text, encoding="utf-8")
            temporary.replace(self.folder / name)

    def create(self) -> None:
        try:
            self.logs.mkdir(parents=True)
        except FileExistsError:
            raise InputError(f"{self.folder} is in use. Choose another --name.") from None
        except OSError as error:
            raise ClusterError(f"cannot make {self.folder}: {error.strerror}. Set the profile's `folder`.") from error

    def security(self) -> "Security":
        """It names the files of `credentials`, whichever scheduler will have made them."""
        from distributed import Security

        files = {name: str(self.keys / f"{name}.pem") for name in ("cert", "key")}
        roles = {f"tls_{role}_{name}": files[name] for role in ("client", "scheduler", "worker") for name in files}
        return Security(require_encryption=True, tls_ca_file=files["cert"], **roles)

    @contextmanager
    def credentials(self) -> Iterator[None]:
        """A new key, in a folder that only its owner can read, for as long as it is needed."""
        certificate, key = dask_internals.new_certificate()
        self.remove_keys()
        try:
            with writing(self.keys):
                self.keys.mkdir(mode=0o700)
                for name, text in (("cert", certificate), ("key", key)):
                    descriptor = os.open(self.keys / f"{name}.pem", os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
                    with open(descriptor, "w") as file:
                        file.write(text)
            yield
        finally:
            self.remove_keys()

    def remove_keys(self) -> None:
        shutil.rmtree(self.keys, ignore_errors=True)

"""The laptop's line to the agent: a shell that reads one script, over ssh or on this machine."""

import json
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

from qdflow.cluster import ssh
from qdflow.cluster.profile import Profile
from qdflow.model.errors import ClusterError, InputError
from qdflow.model.version import VERSION
from qdflow.remote.agent import MARKER


@dataclass(frozen=True)
class Link:
    """To the run `name`, which need not exist yet."""

    profile: Profile
    name: str

    @cached_property
    def ssh(self) -> ssh.Ssh | None:
        settings = self.profile.settings
        return ssh.Ssh(settings.host, tuple(settings.ssh_options)) if settings.host else None

    def ask(self, operation: str, **arguments: Any) -> dict[str, Any]:
        with self.open(operation, **arguments) as (reply, _):
            return reply

    @contextmanager
    def open(self, operation: str, **arguments: Any) -> Iterator[tuple[dict[str, Any], IO[bytes]]]:
        """The first reply, and the stream after it."""
        command = self.ssh.command("-T", remote="bash -l -s") if self.ssh else ["bash", "-s"]
        # Files, not pipes: a shared connection outlives the command and would hold a pipe open.
        with tempfile.TemporaryFile() as script, tempfile.TemporaryFile() as errors:
            script.write(self._script(operation, arguments).encode())
            script.seek(0)
            with subprocess.Popen(command, stdin=script, stdout=subprocess.PIPE, stderr=errors) as process:
                assert process.stdout is not None
                try:
                    if (reply := next_reply(process.stdout)) is None:
                        status = process.wait()
                        errors.seek(0)
                        raise self._failure(status, errors.read().decode(errors="replace"))
                    yield reply, process.stdout
                finally:
                    with suppress(ProcessLookupError):
                        process.terminate()

    def _script(self, operation: str, arguments: dict[str, Any]) -> str:
        """All data is one line of JSON in a quoted here-document, where the shell expands nothing."""
        settings = self.profile.settings
        request = {
            "operation": operation,
            "version": VERSION,
            "folder": settings.folder,
            "name": self.name,
            **arguments,
        }
        python = settings.python or ("python3" if self.ssh else shlex.quote(sys.executable))
        setup = "\n".join([":", *settings.setup])
        return f"{{\n{setup}\n}} </dev/null\nexec {python} -m qdflow agent <<'END'\n{json.dumps(request)}\nEND\n"

    def _failure(self, status: int, stderr: str) -> ClusterError:
        if self.ssh and status == ssh.FAILED:
            return self.ssh.failure(stderr)
        said = "\n".join(f"  | {line}" for line in stderr.strip().splitlines()[-10:])
        return ClusterError(
            f"qdflow did not run on {self.profile.settings.host or 'this machine'}:\n{said}\n"
            "Install it there, and make the profile's `setup` activate that environment (or set its `python`)."
        )


def next_reply(stream: IO[bytes]) -> dict[str, Any] | None:
    """None at the end of the stream. An error on the other side is raised here."""
    for line in stream:
        if line.startswith(MARKER):
            reply = json.loads(line.removeprefix(MARKER))
            if "error" in reply:
                raise (InputError if reply["bad_input"] else ClusterError)(reply["error"])
            return dict(reply)
    return None

"""The laptop's line to the agent: a shell that reads one script, over ssh or on this machine."""

import json
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

from qdflow.base.errors import ClusterError, InputError
from qdflow.base.version import VERSION
from qdflow.cluster import ssh
from qdflow.cluster.profile import Profile

Reply = dict[str, Any]  # JSON, whose fields depend on the operation and on the agent's version
MARKER = b"qdflow-reply "  # login scripts print too
ANY_RUN = "any"  # a name for requests that concern the profile's whole folder
ENVIRONMENT = ".environment"  # in the profile's `folder`: a link to the one that `qdflow install` made last


@dataclass(frozen=True)
class Link:
    """To the run `name`, which need not exist yet. With `parent`, the run is in that folder of this very machine."""

    profile: Profile
    name: str
    parent: str | None = None

    @cached_property
    def ssh(self) -> ssh.Ssh | None:
        settings = self.profile.settings
        return ssh.Ssh(settings.host, tuple(settings.ssh_options)) if settings.host and not self.parent else None

    @property
    def host(self) -> str:
        return self.ssh.host if self.ssh else "this machine"

    @property
    def folder(self) -> str:
        """Plain enough to stand in a script unquoted, where its variables are expanded."""
        return self.parent or self.profile.settings.folder

    @property
    def own_python(self) -> str:
        """The command that is Python there, if qdflow has installed no environment."""
        return self.profile.settings.python or ("python3" if self.ssh else shlex.quote(sys.executable))

    def require_slurm(self) -> None:
        if self.profile.slurm is None:
            raise InputError(f"{self.profile.name} is a local profile, with no queue to submit to. Use `qdflow run`.")

    def ask(self, operation: str, **arguments: object) -> Reply:
        with self.open(operation, **arguments) as (reply, _):
            return reply

    def open(self, operation: str, **arguments: object) -> AbstractContextManager[tuple[Reply, IO[bytes]]]:
        """The first reply, and the stream after it.

        All data is one line of JSON in a quoted here-document, where the shell expands nothing.
        """
        request = {"operation": operation, "version": VERSION, "folder": self.folder, "name": self.name, **arguments}
        script = (
            f"if installed=$(cd && cd {self.folder}/{ENVIRONMENT} 2>/dev/null && pwd -P); then\n"
            '    exec "$installed/bin/python" -m qdflow agent\n'
            f"else\n    exec {self.own_python} -m qdflow agent\nfi <<'END'\n{json.dumps(request)}\nEND\n"
        )
        remedy = (
            "`qdflow install PROFILE` puts it there. Or have the profile's `setup` activate an environment that has it."
        )
        return self.run(script, f"qdflow did not run on {self.host}", remedy)

    @contextmanager
    def run(self, commands: str, failure: str, remedy: str) -> Iterator[tuple[Reply, IO[bytes]]]:
        """Shell commands that print a reply, after the profile's `setup`. The texts are for when they do not."""
        command = self.ssh.command("-T", remote="bash -l -s") if self.ssh else ["bash", "-s"]
        setup = "\n".join([":", *self.profile.settings.setup])
        # Files, not pipes: a shared connection outlives the command and would hold a pipe open.
        with tempfile.TemporaryFile() as script, tempfile.TemporaryFile() as errors:
            script.write(f"{{\n{setup}\n}} </dev/null\n{commands}".encode())
            script.seek(0)
            with subprocess.Popen(command, stdin=script, stdout=subprocess.PIPE, stderr=errors) as process:
                assert process.stdout is not None
                try:
                    if (reply := next_reply(process.stdout)) is None:
                        status = process.wait()
                        errors.seek(0)
                        raise self._failure(status, errors.read().decode(errors="replace"), failure, remedy)
                    yield reply, process.stdout
                finally:
                    with suppress(ProcessLookupError):
                        process.terminate()

    def _failure(self, status: int, stderr: str, failure: str, remedy: str) -> ClusterError:
        if self.ssh and status == ssh.FAILED:
            return self.ssh.failure(stderr)
        said = [f"  | {line}" for line in stderr.strip().splitlines()[-10:]]
        return ClusterError("\n".join([f"{failure}:", *said, remedy]))


def next_reply(stream: IO[bytes]) -> Reply | None:
    """None at the end of the stream. An error on the other side is raised here."""
    for line in stream:
        if line.startswith(MARKER):
            reply = json.loads(line.removeprefix(MARKER))
            if "error" in reply:
                raise (InputError if reply["bad_input"] else ClusterError)(reply["error"])
            return dict(reply)
    return None

"""The system's own ssh, so that its configuration, jump hosts, agents and two-factor prompts all apply."""

import os
import stat
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from qdflow.base.errors import ClusterError

FAILED = 255  # ssh's own exit status


@dataclass(frozen=True)
class Ssh:
    host: str
    options: tuple[str, ...] = ()

    def command(self, *flags: str, remote: str | None = None) -> list[str]:
        """`remote` is read by the other side's shell, so it must be a constant: data goes over standard input."""
        return ["ssh", *self._expanded, *self._sharing, *flags, "--", self.host, *([remote] if remote else [])]

    def failure(self, stderr: str) -> ClusterError:
        return ClusterError(
            f"ssh cannot reach {self.host}: {stderr.strip() or 'it gave no reason'}\n"
            f"Make `ssh {self.host}` work in a terminal (network, VPN, keys, ~/.ssh/config), "
            "or correct the profile's `host`."
        )

    @cached_property
    def _expanded(self) -> list[str]:
        return [os.path.expanduser(option) for option in self.options]

    @cached_property
    def _sharing(self) -> list[str]:
        """One connection, and so one prompt, for all commands. It is the user's own, if they have a `ControlPath`."""
        try:
            query = ["ssh", *self._expanded, "-G", "--", self.host]
            known = subprocess.run(query, capture_output=True, text=True, check=False, stdin=subprocess.DEVNULL).stdout
        except FileNotFoundError:
            raise ClusterError("there is no ssh on the PATH. Install the OpenSSH client.") from None
        settings = dict(line.partition(" ")[::2] for line in known.splitlines())
        options = ["ConnectTimeout=30"] if settings.get("connecttimeout", "none") == "none" else []
        options += ["ServerAliveInterval=30"] if settings.get("serveraliveinterval", "0") == "0" else []
        if not _is_usable(settings.get("controlpath", "none")):
            options += [f"ControlPath={_socket_folder()}/%C"]
        # Only these two use a connection that is there, and also make one that is not.
        options += ["ControlMaster=autoask" if "ask" in settings.get("controlmaster", "") else "ControlMaster=auto"]
        options += ["ControlPersist=600"] if settings.get("controlpersist", "no") == "no" else []
        return [word for option in options for word in ("-o", option)]


def _is_usable(control_path: str) -> bool:
    """ssh fails where it cannot make the socket. An old one reports the path with its tokens unexpanded."""
    folder = os.path.dirname(os.path.expanduser(control_path))
    return control_path != "none" and ("%" in folder or os.path.isdir(folder or "."))


def _socket_folder() -> Path:
    """Short, because a socket's path is limited to about a hundred characters."""
    folder = Path("/tmp" if os.path.isdir("/tmp") else tempfile.gettempdir(), f"qdflow-ssh-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode) or found.st_mode & 0o077:
        raise ClusterError(f"{folder} is not private to you, so a connection cannot be shared there. Remove it.")
    return folder

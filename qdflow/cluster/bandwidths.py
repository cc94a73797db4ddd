"""The bandwidths that `qdflow check` has measured, by the network that each holds for.

The machine that ran the check remembers them. One travels to a driver job as a comment under its profile's text, which
goes wherever the profile does, and which an older qdflow on the cluster passes over.
"""

import hashlib
import json
import re
from contextlib import suppress
from math import inf

from qdflow.cluster.settings import Settings
from qdflow.cluster.user_state import state_folder, write_state

_KIND = "bandwidths"
_COMMENT = "# qdflow check measured, in bytes a second, on the network {}: "
# Those of a profile's `slurm:` section that choose the nodes, their network, or a worker's share of both.
_OF_JOBS = (
    *("queue", "interface", "cores", "processes"),
    *("job-extra-directives", "job-extra", "worker-extra-args", "extra"),
)


def network_of(settings: Settings, slurm: dict[str, object], sections: dict[str, object]) -> str:
    """A digest of all in a profile that the bandwidth depends on."""
    facts = [settings.host, settings.ssh_options, settings.tls, [slurm.get(name) for name in _OF_JOBS]]
    if settings.allocation:  # its workers run in the driver's job
        facts += [settings.driver.queue, settings.driver.directives]
    if isinstance(distributed := sections.get("distributed"), dict) and "comm" in distributed:
        facts.append(distributed["comm"])
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def remember(network: str, bandwidth: float) -> None:
    write_state(_KIND, network, {"bandwidth": bandwidth})


def with_remembered(text: str, network: str) -> str:
    """A profile's text, with the comment if this machine has a figure. One that cannot be read counts as none."""
    with suppress(OSError, RuntimeError, ValueError, LookupError, TypeError):
        bandwidth = json.loads((state_folder(_KIND) / f"{network}.json").read_text())["bandwidth"]
        if 1 <= bandwidth < inf:
            return text.removesuffix("\n") + f"\n{_COMMENT.format(network)}{bandwidth:.0f}\n"
    return text


def measured_in(text: str, network: str) -> float | None:
    """The last figure for this network among a profile's comments."""
    figures = re.findall(rf"^{_COMMENT.format(network)}([1-9]\d{{0,15}})$", text, re.MULTILINE)
    return float(figures[-1]) if figures else None

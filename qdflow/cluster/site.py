"""What the runner needs of a place to run. Describing one starts nothing and imports no Dask."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Protocol

from qdflow.base.resources import Resources
from qdflow.cluster.dashboard.board import Board
from qdflow.cluster.health import in_background, network_timeout

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Loss:
    """What is known of how a worker was lost."""

    for_memory: bool = False
    log: str = ""  # a quotation, for messages


@dataclass
class Cluster:
    """A running cluster of fixed size."""

    client: "Client"
    dashboard: str | None
    board: Board = field(default_factory=Board)
    set_aside: set[str] = field(default_factory=set)  # workers that do not answer, as the runner has found
    replaces_workers: ClassVar[bool] = True  # whether others are sure to be sought for those that are lost

    def workers(self) -> list[str]:
        """The addresses of those that may be given work."""
        return list(self.client.nthreads())

    def tend(self, wanted: int, idle: list[str], silent_seconds: float) -> None:
        """Called often, with the workers that the run could use and those that it is not using.

        Raises `ClusterError` when waiting longer is pointless.
        """

    def restart(self, worker: str) -> None:
        """Have a silent worker's nanny replace it. If that is silent too, Dask drops the worker."""
        in_background(self.client.restart_workers, [worker], timeout=network_timeout(), raise_for_error=False)

    def least_memory(self, workers: list[str]) -> float:
        """That any of these may really use, where that can differ from the site's `resources`."""
        return float("inf")

    def watch(self, workers: list[str]) -> Callable[[], Loss]:
        """Called as a point starts, from its own thread. Returns the way to ask why one of its workers was lost."""
        return Loss

    def longest_idleness(self) -> float:
        """The seconds that workers may wait for others to join them."""
        return float("inf")

    def why_no_more(self) -> str:
        """A remark in brackets on why further workers do not come, if that is known."""
        return ""


class Site(Protocol):
    @property
    def resources(self) -> Resources:
        """At its largest."""

    def start(self) -> AbstractContextManager[Cluster]: ...

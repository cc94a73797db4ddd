"""What the runner needs of a place to run. Describing one starts nothing and imports no Dask."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Protocol

from qdflow.cluster.board import Board
from qdflow.model.resources import Resources


@dataclass
class Cluster:
    """A running cluster of fixed size."""

    client: Any  # a distributed.Client
    dashboard: str | None
    board: Board = field(default_factory=Board)

    def workers(self) -> list[str]:
        """The addresses of those that may be given work."""
        return list(self.client.nthreads())

    def tend(self, wanted: int, idle: list[str], silent_seconds: float) -> None:
        """Called often, with the workers that the run could use and those that it is not using.

        Raises `ClusterError` when waiting longer is pointless.
        """


class Site(Protocol):
    @property
    def resources(self) -> Resources:
        """At its largest."""

    def start(self) -> AbstractContextManager[Cluster]: ...

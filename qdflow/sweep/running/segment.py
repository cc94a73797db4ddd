"""A segment is the part of a submitted run that one driver job sees to. A plain run is a single segment."""

from collections.abc import Callable
from dataclasses import dataclass, field

from qdflow.cluster.dashboard.board import Board
from qdflow.sweep.reading.request import Sweep


@dataclass
class CarriedOver:
    """What was learnt at the cost of an allocation, and must not be paid for again in the next segment."""

    # How long workers have waited in vain for others to join them.
    idle_seconds: float = 0.0
    memory_caps: dict[str, int] = field(default_factory=dict)  # by key, for points whose workers were killed for memory


@dataclass(frozen=True)
class Segment:
    deadline: float = float("inf")  # a Unix time, past which running points checkpoint and stop
    # Only the first tries failed points again, and reads the stored arrays through, which could take all its time.
    first: bool = True
    carried_over: CarriedOver = field(default_factory=CarriedOver)
    report: Callable[[Board], None] = lambda board: None  # called every half second
    added: Callable[[], Sweep | None] = lambda: None  # likewise; what has joined the sweep since the last call

"""The stages of an FCI point: the search for its states and then, with a drive, the evolution of the lowest.

An evolution asks more of the search than the point itself does, so the search takes its aims from here.
"""

from qdflow.model.point import Point

_TIGHTER, _TIGHTEST = 0.01, 1e-10


def is_driven(point: Point) -> bool:
    return "drive" in point.options


def states_sought(point: Point) -> int:
    """An evolution needs a second state, since only that tells whether the lowest is degenerate."""
    return max(point.wanted.states, 2) if is_driven(point) else point.wanted.states


def search_tolerance(point: Point) -> float:
    """A state is off by its residual over the gap to the next, so it is sought more tightly than it is followed."""
    tolerance = point.effort.tolerance
    return max(_TIGHTER * tolerance, min(tolerance, _TIGHTEST)) if is_driven(point) else tolerance


def is_few_electron(point: Point, chunks: int | None) -> bool:
    """One or two electrons are followed with NumPy alone, unless two are to be in chunks."""
    return point.dot.electrons == 1 or (point.dot.electrons == 2 and not chunks)

"""The warning that one closed-shell determinant is a poor picture of the state."""

from collections.abc import Sequence

from qdflow.model.point import Point


def single_reference_warning(point: Point, triplet_gap: float, doubts: Sequence[str] = ()) -> str | None:
    """From the `doubts` that amplitudes raise, and outside the shells of the parabola from the `triplet_gap` too.

    In a double dot that gap turns negative once the repulsion outweighs the tunnelling. A restricted determinant keeps
    both electrons in one dot half of the time, however far apart the dots are.
    """
    if point.has_own_orbitals and triplet_gap < 0:
        doubts = [*doubts, "a determinant with two unpaired electrons lies below the closed shell"]
    return f"a single reference is doubtful: {' and '.join(doubts)}; compare with FCI" if doubts else None

"""The ways in which an evolution may mislead. docs/time.md has the evidence for the first threshold."""

from collections.abc import Sequence

from qdflow.base.arrays import Floats
from qdflow.model.diagnostics.verdicts import DEGENERATE_START, DRIVEN_TO_THE_EDGE, SHARP_DRIVE

_PUSHED_TO_THE_EDGE = 0.005  # of the electrons
_UNSURE_PHASE = 1e-3
_NARROWEST_GAP, _TOLERANCES_IN_A_GAP = 1e-7, 100


def evolution_cautions(at_the_edge: Floats, unsure_phase: float, sharpest_place: str, enlarge: str) -> list[str]:
    """From the share of the electrons `at_the_edge` at each time, and the most that the drive's quadrature can cost."""
    found = []
    if at_the_edge.max() - at_the_edge[0] > _PUSHED_TO_THE_EDGE:
        found.append(
            f"{DRIVEN_TO_THE_EDGE} over {_PUSHED_TO_THE_EDGE:.1%} of the electrons to the edge of the basis, so the "
            f"evolution may be far off; {enlarge} or weaken the drive"
        )
    if unsure_phase > _UNSURE_PHASE:
        found.append(
            f"{SHARP_DRIVE} in space to be integrated exactly, above all near {sharpest_place}, so the "
            "evolution is less accurate than the tolerance; smooth its edges"
        )
    return found


def degenerate_start(energies: Sequence[float], tolerance: float) -> str | None:
    """For the lowest energies in units of Omega, and the tolerance at which their states were sought."""
    if len(energies) < 2 or energies[1] - energies[0] > max(_NARROWEST_GAP, _TOLERANCES_IN_A_GAP * tolerance):
        return None
    return (
        f"{DEGENERATE_START}, and the evolution starts from an arbitrary one of its states; choose one "
        "with `spin`, or split the level with a weak field or a slight change of the well"
    )

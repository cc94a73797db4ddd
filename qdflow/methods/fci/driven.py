"""FCI with a drive: the lowest state of a point, followed in time."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from qdflow.base import limits
from qdflow.base.kinds import Number
from qdflow.base.parameter import Parameter
from qdflow.base.resources import Estimate, Resources
from qdflow.methods.family import Family
from qdflow.methods.fci.declaration import Fci, has_too_many_strings
from qdflow.methods.fci.driven_estimate import driven_estimate, likely_sector, probed
from qdflow.methods.method import Column
from qdflow.model.drive.matrices import LARGEST_PHASE, drive_of
from qdflow.model.interaction.effective_cut import CUT
from qdflow.model.parameters import DEFAULT_SAMPLES
from qdflow.model.point import Point
from qdflow.wells.drive import DriveFormula

_DURATION = Number(1e-9, limits.LARGEST_MAGNITUDE)


class DrivenFci(Fci):
    """A point without a drive has none of these parameters, and is plain FCI."""

    solve = "fci.driven:solve"
    own = (
        Parameter("drive", DriveFormula(), "A formula in x, y, r and t that is added to the potential from t = 0"),
        Parameter("duration", _DURATION, "How long a drive is followed", unit="hbar / effective Hartree"),
        Parameter("duration_ps", _DURATION, "For a material, the duration and the drive's t", unit="ps"),
        Parameter(
            "samples",
            Number(2, limits.MOST_SAMPLES, unit=1),
            "The evenly spaced times at which a driven state is recorded, both ends included",
            default_in_words=str(DEFAULT_SAMPLES),
        ),
    )
    columns = (
        *Fci.columns,
        Column("survival", "{:.6f}"),
    )

    def canonical(self, point: Point) -> Point:
        if "drive" not in point.options:
            return point
        return replace(point, options={"samples": DEFAULT_SAMPLES, **point.options})

    def estimate(self, point: Point, resources: Resources, spread: bool, chunks: int | None) -> Estimate:
        return (driven_estimate if "drive" in point.options else super().estimate)(point, resources, spread, chunks)

    def families(
        self, alone: Sequence[tuple[Point, Estimate]], resources: Resources, begun: Container[str], longest: float
    ) -> list[Family]:
        return super().families([each for each in alone if "drive" not in each[0].options], resources, begun, longest)

    def obstacle(self, point: Point) -> str | None:
        return ("drive" in point.options and _obstacle_to_drive(point)) or super().obstacle(point)

    def excess(self, point: Point) -> str | None:
        if reason := super().excess(point):
            return reason
        if "drive" in point.options and has_too_many_strings(likely_sector(point)):
            return "without the symmetries that the drive breaks, its strings are too many to number; use fewer shells"
        return None


def _obstacle_to_drive(point: Point) -> str | None:
    if point.basis.interaction == CUT:
        return f"a drive lifts electrons above the cut of {CUT}, where they do not interact; use another interaction"
    drive = drive_of(point)
    times, values = probed(drive)
    is_hopeless = ~(np.abs(values) * drive.duration < LARGEST_PHASE).any(axis=(0, 2))
    # Another well may lie far from the places that are probed, so only its run can tell.
    if is_hopeless.any() and point.dot.is_circular:
        return str(drive.not_finite(times[is_hopeless].min()))
    return None

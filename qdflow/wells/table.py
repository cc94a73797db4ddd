"""A potential that is given by its values on a grid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.wells.interpolation.breaks import Ramps, ramps_of
from qdflow.wells.interpolation.patches import Patches, spline_suits

OF_THE_FILE = "the file"


@dataclass(frozen=True, eq=False)
class Table:
    """A carrier's potential energy. In laboratory units that is in meV, and the lengths are in nm."""

    x: Floats  # ascending, in any steps
    y: Floats
    values: Floats  # [x, y]
    in_laboratory_units: bool
    resolution: float = 0.0  # the step to which the values were rounded
    cautions: tuple[str, ...] = ()  # for the rows: what its source left open. Each begins with OF_THE_FILE.

    def at(self, x: Floats, y: Floats) -> Floats:
        """[x, y], for two ascending axes. Beyond the table it keeps the values of the edge.

        Rounded values are interpolated too. The orbitals average their errors, and smoothing gives no truer levels.
        """
        return np.asarray(self._cubics(x, y))

    @property
    def facts(self) -> dict[str, object]:
        """All but the arrays."""
        doubts = {"cautions": list(self.cautions)} if self.cautions else {}
        return {"in_laboratory_units": self.in_laboratory_units, "resolution": self.resolution, **doubts}

    def as_json(self) -> dict[str, object]:
        return {"x": self.x.tolist(), "y": self.y.tolist(), "values": self.values.tolist(), **self.facts}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Table":
        x, y, values = (np.asarray(data[name], float) for name in ("x", "y", "values"))
        facts = data["in_laboratory_units"], data["resolution"], tuple(data.get("cautions", ()))
        return cls(x, y, values.reshape(len(x), len(y)), *facts)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether it has no steps, kinks or noisy close nodes, at which a spline would invent wells."""
        return spline_suits(self.x, self.y, self.values, self.resolution)

    @cached_property
    def ramps(self) -> Ramps | None:
        return None if self.is_smooth else ramps_of(self.x, self.y, self.values, self.resolution)

    @cached_property
    def _cubics(self) -> Callable[[Floats, Floats], Floats]:
        from scipy.interpolate import RectBivariateSpline  # slow to import

        return (RectBivariateSpline if self.is_smooth else Patches.through)(self.x, self.y, self.values)

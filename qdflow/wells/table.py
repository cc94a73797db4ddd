"""A potential that is given by its values on a grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Table:
    """An electron's potential energy. In laboratory units that is in meV, and the lengths are in nm."""

    x: Floats  # ascending, in any steps
    y: Floats
    values: Floats  # [x, y]
    in_laboratory_units: bool
    resolution: float = 0.0  # the step to which the values were rounded

    def at(self, x: Floats, y: Floats) -> Floats:
        """[x, y], for two ascending axes. Beyond the table it keeps the values of the edge.

        Rounded values are interpolated too. The orbitals average their errors, and smoothing gives no truer levels.
        """
        return np.asarray(self._spline(x, y))

    @property
    def facts(self) -> dict[str, Any]:
        """All but the arrays."""
        return {"in_laboratory_units": self.in_laboratory_units, "resolution": self.resolution}

    def as_json(self) -> dict[str, Any]:
        return {"x": self.x.tolist(), "y": self.y.tolist(), "values": self.values.tolist(), **self.facts}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Table":
        x, y, values = (np.asarray(data[name], float) for name in ("x", "y", "values"))
        return cls(x, y, values.reshape(len(x), len(y)), data["in_laboratory_units"], data["resolution"])

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import RectBivariateSpline  # slow to import

        return RectBivariateSpline(self.x, self.y, self.values)

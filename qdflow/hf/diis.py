"""Pulay's direct inversion in the iterative subspace."""

from typing import TypeVar

import numpy as np

from qdflow.base.arrays import Numbers

_Vector = TypeVar("_Vector", bound=Numbers)


def diis_depth(length: float) -> int:
    """Hard equations need a long memory; it is cut where the vectors would take over half a gigabyte."""
    return int(np.clip(3e7 / max(length, 1), 12, 80))


class Diis:
    """Extrapolates to sum_i c_i x_i, with the real c that minimise |sum_i c_i e_i| under sum_i c_i = 1."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._values: list[Numbers] = []
        self._errors: list[Numbers] = []
        self._overlaps = np.empty((0, 0))

    def extrapolate(self, value: _Vector, error: Numbers) -> _Vector:
        dropped = int(len(self._values) == self._depth)
        self._values, self._errors = [*self._values[dropped:], value], [*self._errors[dropped:], error]
        overlaps = np.pad(self._overlaps[dropped:, dropped:], (0, 1))
        overlaps[-1] = overlaps[:, -1] = [np.vdot(error, other).real for other in self._errors]
        self._overlaps = overlaps
        if not overlaps.diagonal().all():
            return value
        # The errors span many orders of magnitude; scaled to unit length, the system stays well conditioned.
        scale = overlaps.diagonal() ** -0.5
        weights = scale * np.linalg.solve(overlaps * np.outer(scale, scale) + 1e-13 * np.eye(len(scale)), scale)
        result = np.zeros_like(value)
        for weight, earlier in zip(weights / weights.sum(), self._values, strict=True):
            result += weight * earlier
        return result

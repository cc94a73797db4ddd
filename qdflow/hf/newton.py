"""Newton's method in a trust region, which takes a determinant down to a stationary one.

Between distant dots the energy is far stiffer in some directions than in others, and DIIS stalls there. The exact
curvature also shows where a determinant sits on a ridge by symmetry. It is kept on that ridge, so that a mirror line
holds whether or not the labels know of it, and rounding errors never decide the result.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.hf.determinant import Determinant

_LONGEST_STEP = 0.5  # the tangent of the angle by which the orbitals turn
_ON_RIDGE = 1e-3  # a ridge that is nearer than this angle is put down to a symmetry
_NEGLIGIBLE = 1e-3  # of the gradient; a slope under it waits, lest a passing flat direction magnify rounding errors
_ROUNDING = 1e-13  # of the energy, relative
_SOFT = 1e-2  # a curvature, in units of the confinement
_CORRECTIONS = 3


class Descent(NamedTuple):
    end: Determinant
    history: list[tuple[float, float, float]]  # energy, residual, largest change of an orbital energy


def descend(start: Determinant, levels_before: Floats, tolerance: float, max_iterations: int) -> Descent:
    current, radius, history = start, _LONGEST_STEP, []
    while True:
        history.append((current.energy, current.residual, float(np.abs(current.levels - levels_before).max())))
        if not current.residual > tolerance or len(history) >= max_iterations:
            return Descent(current, history)
        levels_before = current.levels
        current, radius = _step(current, radius, tolerance)


def _step(current: Determinant, radius: float, tolerance: float) -> tuple[Determinant, float]:
    """A determinant that lies no higher, and the radius for the next step."""
    curvatures, modes = np.linalg.eigh(current.hessian())
    slopes = current.gradient @ modes
    matters = np.abs(slopes) > max(tolerance / 10, _NEGLIGIBLE * current.residual) / np.sqrt(len(slopes))
    on_ridge = matters & (np.abs(slopes) < -_ON_RIDGE * curvatures)
    downhill = matters & ~on_ridge
    to_ridge = modes[:, on_ridge] @ (-slopes[on_ridge] / curvatures[on_ridge])
    level = current if not to_ridge.any() else current.turned(to_ridge)
    ceiling = max(current.energy, level.energy) + _ROUNDING * max(abs(current.energy), 1)
    while radius > _ROUNDING:
        step = _within(radius, slopes[downhill], curvatures[downhill])
        following = current.turned(to_ridge + modes[:, downhill] @ step)
        if following.energy > ceiling and np.abs(curvatures[downhill]).min(initial=np.inf) < _SOFT:
            following = _back_in_valley(following)
        if following.energy <= ceiling:
            return following, min(2 * radius, _LONGEST_STEP)
        radius = float(np.linalg.norm(step)) / 4
    return level, _LONGEST_STEP


def _within(radius: float, slopes: Floats, curvatures: Floats) -> Floats:
    """The step -slopes / (curvatures + shift), with the least shift that makes it a descent within the radius."""
    shifted = curvatures + max(0.0, (np.abs(slopes) / radius - curvatures).max(initial=0))
    while (length := np.linalg.norm(step := -slopes / shifted)) > 1.001 * radius:
        shifted = shifted + (length / radius - 1) * length**2 / (step**2 / shifted).sum()  # Newton, on 1 / length
    return step


def _back_in_valley(current: Determinant) -> Determinant:
    """Relax the stiff directions alone. A flat valley is curved, so a long step along it ends up on its wall."""
    for _ in range(_CORRECTIONS):
        curvatures, modes = np.linalg.eigh(current.hessian())
        stiff = curvatures > 10 * _SOFT
        step = _within(_LONGEST_STEP, current.gradient @ modes[:, stiff], curvatures[stiff])
        current = current.turned(modes[:, stiff] @ step)
    return current

"""The energy in the complete basis, from a series of finite ones.

The error of a basis of R shells falls like a power of R, but the power and the onset of that law are not known.
So E(R) = E_limit + a (R + c)^-p is laid through the last three bases for several c, and through the three before
them. The uncertainty is the widest miss among those fits, and never less than a third of the step extrapolated.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

_FEWEST_BASES = 4
_OFFSETS = (0.0, -1.0, 1.0)
_POWERS = (0.5, 40.0)
_SMALLEST_SHARE = 1 / 3
_CONVERGED = 1e-8  # the accuracy of a single energy


def extrapolate_series(shells: Sequence[int], energies: Sequence[float]) -> dict[str, Any]:
    """`limit` and `uncertainty`; both None, with a `message`, where the series does not bear them."""
    if len(shells) < _FEWEST_BASES:
        return _unknown(f"extrapolation needs at least {_FEWEST_BASES} values of shells")
    if np.ptp(energies[-3:]) < _CONVERGED:
        return {"limit": energies[-1], "uncertainty": _CONVERGED}
    windows = (slice(-3, None), slice(-4, -1))
    fits = [_fit(np.array(shells[window]) + offset, energies[window]) for window in windows for offset in _OFFSETS]
    limits = [limit for limit in fits if limit is not None]
    if fits[0] is None or all(limit is None for limit in fits[len(_OFFSETS) :]):
        return _unknown("the energies do not yet fall off smoothly; add larger bases")
    step = abs(fits[0] - energies[-1])
    return {
        "limit": fits[0],
        "uncertainty": max(_SMALLEST_SHARE * step, *(abs(limit - fits[0]) for limit in limits), _CONVERGED),
    }


def _unknown(message: str) -> dict[str, Any]:
    return {"limit": None, "uncertainty": None, "message": message}


def _fit(sizes: Any, energies: Sequence[float]) -> float | None:
    from scipy.optimize import brentq

    earlier, later = np.diff(energies)
    if earlier * later <= 0 or sizes[0] <= 0:
        return None

    def mismatch(power: float) -> float:
        steps = np.diff(sizes**-power)
        return float(steps[1] / steps[0] - later / earlier)

    if mismatch(_POWERS[0]) * mismatch(_POWERS[1]) > 0:
        return None
    tail = sizes ** -brentq(mismatch, *_POWERS)
    return float(energies[-1] - later * tail[2] / (tail[2] - tail[1]))

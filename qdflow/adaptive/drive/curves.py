"""How far two evolutions of one point lie apart."""

from collections.abc import Mapping

import numpy as np

from qdflow.base.arrays import Floats, Numbers

CURVES = ("mean_x", "mean_y", "mean_r2", "survival")
FAINTEST_MOTION = 1e-3  # as an amplitude, or in oscillator lengths. Less counts as this much.

Curves = Mapping[str, Numbers]


def curves_apart(curves: Curves, others: Curves, unit: float) -> float:
    """The largest difference at any sample as a share of the largest change, for the worse of two measures.

    One is the cloud's centre and its radius sqrt(<r^2> - <r>^2), each counted from its start. The other is the
    amplitude that has left the start, sqrt(1 - survival).
    """
    shares = []
    for own, other in zip(_motions(curves, unit), _motions(others, unit), strict=True):
        apart, *swings = np.linalg.norm([own - other, own, other], axis=1).max(axis=1)
        shares.append(apart / max(*swings, FAINTEST_MOTION))
    return float(max(shares))


def _motions(curves: Curves, unit: float) -> tuple[Floats, Floats]:
    x, y, r2, survival = (curves[name].real for name in CURVES)
    cloud = np.sqrt(unit) * np.array([x, y, np.sqrt(r2 - x**2 - y**2)])
    return cloud - cloud[:, :1], np.sqrt(np.maximum(1 - survival / survival[0], 0))[None]

"""Telling a population that has collapsed, whose energy means nothing however small its error.

A population has two measures of its energy: the mean local energy, and the rate at which its weights grow. They agree
as long as the time step can follow the trial function. Where a poor one has a pit in its local energy, walkers gather
and multiply, and the mean sinks far under both that rate and the true energy.
"""

import numpy as np

from qdflow.base.errors import QdflowError
from qdflow.qmc.kernels.walk import Pace, Trace

# The two energies may differ by the first, and by that share of the local energy's scatter.
_DISAGREEMENT, _OF_SCATTER = 0.05, 0.1
_FEWEST_PARENTS = 0.1  # as a share of the walkers


class CollapseError(QdflowError):
    """Its message is a clause, as those of rows are."""


def check_health(trace: Trace, pace: Pace, reference: float, variance: float) -> None:
    """Raises `CollapseError` if a diffusion walk has collapsed. `variance` is that of the trial's local energy."""
    if not np.isfinite(trace.sums).all():
        cause = "their local energy is not finite"
    elif effective_share(trace) < _FEWEST_PARENTS:
        cause = "a few of them took nearly all the weight"
    elif abs(disagreement(trace, pace, reference)) > _DISAGREEMENT + _OF_SCATTER * np.sqrt(variance):
        cause = "they gathered where the local energy runs away"
    else:
        return
    raise CollapseError(
        f"the walkers collapsed: {cause}, since the trial function is too poor; try another seed, or use fci"
    )


def effective_share(trace: Trace) -> float:
    """The share of the walkers that count in a typical interval: <w>^2 / <w^2>."""
    weights = trace.weights.reshape(len(trace.weights), -1).astype(float)
    return float(np.median(weights.mean(axis=1) ** 2 / (weights**2).mean(axis=1)))


def disagreement(trace: Trace, pace: Pace, reference: float) -> float:
    """The mean local energy less that of the growth. The median ignores a walker that is beside a node for a moment."""
    of_growth = reference - np.log(trace.weights.mean(axis=(1, 2), dtype=float)) / (pace.time_step * pace.steps)
    return float(np.median(trace.sums[:, 1] / trace.sums[:, 0] - of_growth))

"""Telling a population that has collapsed, whose energy means nothing however small its error.

Where a trial function is poor, its local energy can lie far below the state's. A walker there multiplies, and if its
moves are rejected too, its copies stay and soon make up the energy. Or the weights scatter so widely that all walkers
descend from one or two of the interval before.
"""

import numpy as np

from qdflow.base.errors import QdflowError
from qdflow.native.lanes import LANES
from qdflow.qmc.optimisation import Optimised
from qdflow.qmc.walk_kernels import Trace
from qdflow.qmc.walkers import from_lanes, local_energies

_LOOKS = 8  # intervals in which trapped walkers are sought
_HEAVY_PULL = 0.1  # on the energy
_FEWEST_PARENTS = 0.1  # as a share of the walkers

_REMEDY = "the trial function is too poor for this dot, so use vmc for an upper bound, or fci"


class CollapseError(QdflowError):
    """Its message is a clause, as those of rows are."""


def check_health(start: Optimised, trace: Trace) -> None:
    """Of a walk of diffusion. Raises `CollapseError`."""
    if not np.isfinite(trace.sums).all():
        raise CollapseError(f"the walkers collapsed: their local energy is not finite; {_REMEDY}")
    if effective_share(trace) < _FEWEST_PARENTS:
        raise CollapseError(f"the walkers collapsed: a few of them took nearly all the weight; {_REMEDY}")
    if pull_of_trapped(start, trace) > _HEAVY_PULL:
        raise CollapseError(
            f"the walkers collapsed: some were trapped where the local energy is far too low, and multiplied; {_REMEDY}"
        )


def effective_share(trace: Trace) -> float:
    """Of the walkers, that count in a typical interval: <w>^2 / <w^2>."""
    weights = trace.weights.reshape(len(trace.weights), -1).astype(float)
    return float(np.median(weights.mean(axis=1) ** 2 / (weights**2).mean(axis=1)))


def pull_of_trapped(start: Optimised, trace: Trace) -> float:
    """By how much the energy is lowered by walkers with an electron that has not moved for a whole interval.

    A single walker beside a node pulls hard for a moment, so this is the median over the population's later life.
    """
    pulls = []
    for interval in np.linspace(len(trace.sums) // 2, len(trace.sums) - 1, _LOOKS, dtype=int):
        before, now = from_lanes(trace.walkers[interval - 1 : interval + 1])
        trapped = now[(now == before[trace.parents[interval - 1]]).all(axis=2).any(axis=1)].astype(float)
        in_whole_lanes = np.resize(trapped, (len(trapped) + -len(trapped) % LANES, *now.shape[1:]))
        energies = np.zeros(0)
        if len(trapped):
            (energies,), _ = local_energies(start.trial, in_whole_lanes, start.trial.jastrow.parameters[None])
        weight, weighted_energy = trace.sums[interval]
        pulls.append((weighted_energy / weight - energies[: len(trapped)]).sum() / len(now))
    return float(np.median(pulls))

"""Walkers as plain arrays [walker, electron, axis], and the kernels' work on them."""

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.native.lane_random import streams_from
from qdflow.native.lanes import LANES
from qdflow.qmc import energy_kernels, walk_kernels
from qdflow.qmc.trial import Trial, Workspace
from qdflow.qmc.walk_kernels import Pace, Trace


def _in_lanes(walkers: Floats) -> Floats:
    """Their number must fill the lanes."""
    return np.ascontiguousarray(walkers.reshape(len(walkers) // LANES, LANES, -1).transpose(0, 2, 1))


def from_lanes(groups: Floats) -> Floats:
    """Any leading axes are kept."""
    return groups.swapaxes(-1, -2).reshape(*groups.shape[:-3], -1, groups.shape[-2] // 3, 3)


def local_energies(trial: Trial, walkers: Floats, choices: Floats) -> tuple[Floats, Floats]:
    """And the Jastrow exponents, as [row of parameters in `choices`, walker]."""
    energies, exponents = np.empty((2, len(choices), len(walkers)))
    energy_kernels.evaluate(trial, Workspace.of(trial.nodes), _in_lanes(walkers), choices, energies, exponents)
    return energies, exponents


def walk(
    trial: Trial, walkers: Floats, pace: Pace, intervals: int, random: np.random.Generator, reference: float = 0.0
) -> tuple[Floats, Trace]:
    """Returns the walkers with which to go on."""
    groups = _in_lanes(walkers)
    weights, potential = np.empty((2, intervals, len(groups), LANES))
    parents = np.empty((intervals, len(walkers)), dtype=np.int64)
    trace = Trace(np.zeros((intervals, 2)), weights, potential, np.empty((intervals, *groups.shape)), parents)
    walk_kernels.walk(trial, Workspace.of(trial.nodes), groups, pace, float(reference), streams_from(random), trace)
    return from_lanes(groups), trace

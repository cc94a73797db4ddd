"""The walk of a population, after Umrigar, Nightingale and Runge, J. Chem. Phys. 99, 2865 (1993).

Electrons move one at a time, by a drift and a Gaussian step, and Metropolis's test makes that sample Psi^2 exactly. In
diffusion Monte Carlo no move crosses a node, and each step multiplies a walker's weight by

    exp(-tau_eff ((E_before + E_after) / 2 - E_reference)),

where tau_eff is the time step times the share of the diffusion that is accepted. After each interval the walkers are
drawn anew by their weights, so that their number stays the same.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.native.jit import inlined, kernel, subroutine
from qdflow.native.lane_math import Lanes, blend, clip, cos_and_sin, exceeds, exp, get, put, sqrt
from qdflow.native.lanes import LANES, splat, total
from qdflow.qmc.determinant_kernels import choose_electron, determinant_terms, follow_move
from qdflow.qmc.energy_kernels import find_slopes, local_energy, take_up
from qdflow.qmc.jastrow_kernels import electron_terms, keep_tried, tabulate_all, tabulate_electron
from qdflow.qmc.trial import Trial, Workspace
from qdflow.qmc.vector_kernels import Vector, dot, minus, plus, put_vector, vector_at

_DRIFT_LIMIT = 0.5
# Near a node the local energy diverges. Weights take it within this times sqrt(N / tau) of the reference, which treats
# a large dot like a small one (Zen and others, Phys. Rev. B 93, 241118).
_ENERGY_LIMIT = 0.4


class Pace(NamedTuple):
    time_step: float
    steps: int  # in an interval
    diffuses: bool  # or else the walk is variational


class Trace(NamedTuple):
    """What a walk leaves, for each of its intervals. All but the sums are taken at the interval's end."""

    sums: Floats  # [interval]: of the weights, and of the weighted local energies, over its steps and walkers
    weights: Floats  # [interval, group, lane]
    potential: Floats  # likewise
    walkers: Floats  # [interval, group, electron and axis, lane]
    parents: Ints  # [interval, walker]: those that the next interval starts from


@kernel
def walk(
    trial: Trial,
    work: Workspace,
    start: Floats,
    pace: Pace,
    reference: float,
    random: np.random.Generator,
    trace: Trace,
) -> None:
    """`start` is left with the walkers that a further interval would start from."""
    noise = np.zeros((pace.steps * trial.nodes.electrons, 4, LANES))
    for interval in range(len(trace.sums)):
        for group in range(len(start)):
            _draw_noise(random, bool(trial.confinement.along_z), noise)
            take_up(trial, work, start, group)
            tabulate_all(trial, trial.jastrow.parameters, work)
            _walk_group(trial, work, pace, reference, noise, trace, interval, group)
        _draw_anew(trace, interval, random.random(), start)


@kernel
def _draw_noise(random: np.random.Generator, has_z: bool, noise: Floats) -> None:
    """For each move, a Gaussian step and a uniform number. Box and Muller's method is the faster in the lanes."""
    for move in range(len(noise)):
        for lane in range(LANES):
            noise[move, 0, lane], noise[move, 1, lane] = random.standard_exponential(), random.random()
            noise[move, 2, lane] = random.standard_normal() if has_z else 0.0
            noise[move, 3, lane] = random.random()
    for row in range(0, 4 * len(noise), 4):
        length, (cos, sin) = sqrt(get(noise, row) * 2.0), cos_and_sin(get(noise, row + 1))
        put(noise, row, length * cos)
        put(noise, row + 1, length * sin)


@subroutine
def _walk_group(
    trial: Trial, work: Workspace, pace: Pace, reference: float, noise: Floats, trace: Trace, interval: int, group: int
) -> None:
    electrons, place = trial.nodes.electrons, interval * trace.weights.shape[1] + group
    limit = _ENERGY_LIMIT * np.sqrt(electrons / pace.time_step)
    weight, weights, energies, accepted, proposed = splat(1.0), splat(0.0), splat(0.0), splat(0.0), splat(1.0)
    excess = potential_energy = splat(0.0)
    for step in range(-1, pace.steps):  # the first round only measures
        if step >= 0:
            accepted = proposed = splat(0.0)
            for electron in range(electrons):
                chance, length = _move(trial, work, pace, electron, noise, 4 * (step * electrons + electron))
                accepted, proposed = accepted + chance * length, proposed + length
        find_slopes(trial, work)
        energy, potential_energy, _ = local_energy(trial, work)
        before, excess = excess, clip(energy - reference, -limit, limit)
        if step >= 0:
            if pace.diffuses:
                weight *= exp((before + excess) * accepted / proposed * (-pace.time_step / 2))
            weights, energies = weights + weight, energies + weight * energy
    trace.sums[interval, 0] += total(weights)
    trace.sums[interval, 1] += total(energies)
    put(trace.weights, place, weight)
    put(trace.potential, place, potential_energy)
    for row in range(3 * electrons):
        put(trace.walkers, 3 * electrons * place + row, get(work.positions, row))


@inlined
def _move(trial: Trial, work: Workspace, pace: Pace, electron: int, noise: Floats, row: int) -> tuple[Lanes, Lanes]:
    """Returns the chance of its acceptance, and the squared length of its Gaussian step."""
    here, kick, tau = vector_at(work.positions, 3 * electron), vector_at(noise, row), pace.time_step
    choose_electron(trial.nodes, work, electron)
    _, exponent, drifted = _drift(trial, work, electron, here, tau)
    there = plus(drifted, splat(np.sqrt(tau)), kick)
    tabulate_electron(trial, trial.jastrow.parameters, work, electron, there, trial.nodes.electrons)
    ratio, new_exponent, drifted_back = _drift(trial, work, trial.nodes.electrons, there, tau)
    back, length = minus(here, drifted_back), dot(kick, kick)
    chance = clip(
        ratio * ratio * exp((new_exponent - exponent) * 2.0 + length * 0.5 - dot(back, back) * (0.5 / tau)), 0.0, 1.0
    )
    if pace.diffuses:
        chance *= exceeds(ratio, splat(0.0))
    is_accepted = exceeds(chance, get(noise, row + 3))
    moved = (
        blend(is_accepted, there[0], here[0]),
        blend(is_accepted, there[1], here[1]),
        blend(is_accepted, there[2], here[2]),
    )
    put_vector(work.positions, 3 * electron, moved)
    keep_tried(work, trial.nodes.electrons, electron, is_accepted)
    follow_move(trial.nodes, work, electron, is_accepted)
    return chance, length


@inlined
def _drift(trial: Trial, work: Workspace, row: int, place: Vector, tau: float) -> tuple[Lanes, Lanes, Vector]:
    """The determinants' ratio and J of the chosen electron at a place that has this `row`, and where it drifts to.

    The velocity v = grad ln Psi diverges at a node, so the drift is 2 tau v / (1 + sqrt(1 + 2 a tau v^2)).
    """
    ratio, slope, _ = determinant_terms(trial.nodes, work, place)
    own, pairs, gradient, _, _ = electron_terms(trial, work, row, place)
    velocity = plus(gradient, 1.0 / ratio, slope)
    duration = 2 * tau / (sqrt(dot(velocity, velocity) * (2 * _DRIFT_LIMIT * tau) + 1.0) + 1.0)
    return ratio, own + pairs, plus(place, duration, velocity)


@inlined
def _draw_anew(trace: Trace, interval: int, offset: float, start: Floats) -> None:
    """With a comb of evenly spaced teeth across the weights, which copies each walker as often as it is due, +-1."""
    weights, count, whole = trace.weights[interval], len(start) * LANES, 0.0
    for walker in range(count):
        whole += weights[walker // LANES, walker % LANES]
    parent, reached = 0, weights[0, 0]
    for child in range(count):
        while reached <= (child + offset) * whole / count and parent < count - 1:
            parent += 1
            reached += weights[parent // LANES, parent % LANES]
        trace.parents[interval, child] = parent
        for row in range(start.shape[1]):
            start[child // LANES, row, child % LANES] = trace.walkers[interval, parent // LANES, row, parent % LANES]

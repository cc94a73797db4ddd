"""The local energy. With D the sum of the determinants:

H Psi / Psi = V - 1/2 sum_i (grad_i^2 J + |grad_i J|^2 + 2 grad_i J . grad_i D / D + grad_i^2 D / D)
"""

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.native.jit import inlined, kernel_in_place, subroutine
from qdflow.native.lane_math import clip, filled, get, put, sqrt
from qdflow.native.lanes import Lanes
from qdflow.qmc.kernels.confinement import potential
from qdflow.qmc.kernels.determinants import choose_electron, invert_all, relative, relative_gradient, tabulate_monomials
from qdflow.qmc.kernels.jastrow import TOUCHING, electron_terms, tabulate_all
from qdflow.qmc.kernels.vectors import dot, minus, plus, put_vector, vector_at
from qdflow.qmc.trial.function import LAPLACIAN, Trial, Workspace


@subroutine
def take_up(trial: Trial, work: Workspace, walkers: Floats, group: int) -> None:
    """Load one group of `walkers`[group, electron and axis, lane] into the workspace."""
    for row in range(walkers.shape[1]):
        put(work.positions, row, get(walkers, group * walkers.shape[1] + row))
    invert_all(trial.nodes, work)


@inlined
def find_slopes(trial: Trial, work: Workspace) -> None:
    for electron in range(trial.nodes.electrons):
        choose_electron(trial.nodes, work, electron)
        tabulate_monomials(trial.nodes, work, electron)
        put_vector(work.slopes, 4 * electron, relative_gradient(trial.nodes, work))
        put(work.slopes, 4 * electron + 3, relative(trial.nodes, work, LAPLACIAN))


@inlined
def local_energy(trial: Trial, work: Workspace) -> tuple[Lanes, Lanes]:
    """The local energy, and J. The slopes must have been found, and J tabulated."""
    energy = exponent = filled(work.row, 0.0)
    for electron in range(trial.nodes.electrons):
        own, pairs, gradient, share = electron_terms(trial, work, electron)
        with_nodes = plus(gradient, 2.0, vector_at(work.slopes, 4 * electron))
        energy += share - (dot(gradient, with_nodes) + get(work.slopes, 4 * electron + 3)) * 0.5
        exponent += own + pairs * 0.5
    return energy, exponent


@subroutine
def potential_energy(trial: Trial, work: Workspace) -> Lanes:
    """The confinement and the repulsion together."""
    energy = filled(work.row, 0.0)
    for electron in range(trial.nodes.electrons):
        place = vector_at(work.positions, 3 * electron)
        energy += potential(trial.confinement, place, work.lookup)
        for other in range(electron):
            between = minus(place, vector_at(work.positions, 3 * other))
            energy += trial.coupling / sqrt(clip(dot(between, between), TOUCHING, np.inf))
    return energy


@kernel_in_place
def evaluate(
    trial: Trial, work: Workspace, walkers: Floats, choices: Floats, energies: Floats, exponents: Floats
) -> None:
    """For each row of parameters in `choices`: the local energies and J, as [choice, group, lane]."""
    for group in range(len(walkers)):
        take_up(trial, work, walkers, group)
        find_slopes(trial, work)
        for choice in range(len(choices)):
            tabulate_all(trial, choices[choice], work)
            energy, exponent = local_energy(trial, work)
            put(energies, choice * len(walkers) + group, energy)
            put(exponents, choice * len(walkers) + group, exponent)

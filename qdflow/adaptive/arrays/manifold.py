"""A patch's lowest states as a Hamiltonian of its spins, by des Cloizeaux's rule.

With A[spins, state], the amplitudes of the determinants that have one electron in each dot's main orbital,

    H = U diag(energies) U^+,    U = A (A^+ A)^(-1/2).
"""

from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from qdflow.adaptive.arrays.charges import NoArray
from qdflow.adaptive.arrays.frozen import growth_of
from qdflow.adaptive.arrays.hartree import Array
from qdflow.adaptive.arrays.patches import Patch
from qdflow.adaptive.arrays.spins import at_every_sz, bits_of, with_spins_down
from qdflow.adaptive.choice.demands import Aim
from qdflow.adaptive.choice.growth import End, Growth
from qdflow.adaptive.outside.measure import look_outside
from qdflow.adaptive.rounds import Round, Watcher
from qdflow.adaptive.space.space import Repulsion
from qdflow.base.arrays import Numbers
from qdflow.fci.listed import strings_by_block
from qdflow.fci.solution import Level
from qdflow.model.diagnostics.outside import TRANSFER, doubt_between, estimate
from qdflow.wells.basin import Basin

_LEAST_WEIGHT = 0.5  # of any of its states on those determinants


class Manifold(NamedTuple):
    # [which, bra, ket]: H with the estimate of what lies outside, each part of that, and last all other doubts.
    matrices: Numbers
    accuracy: float  # that it has reached
    is_final: bool  # whether its orbitals have met a limit
    residual: float  # of the solver
    resolution: float  # likewise

    @staticmethod
    def shape_of(patch: Patch) -> tuple[int, int, int]:
        return 2 + TRANSFER, 2 ** len(patch), 2 ** len(patch)


def manifold_of(patch: Patch, array: Array, basin: Basin, repulsion: Repulsion, aim: Aim, on_step: Watcher) -> Manifold:
    """The aim gives only the accuracy and the limits. Raises `NoArray`."""
    count = comb(len(patch), len(patch) // 2)
    aim = aim._replace(sz=len(patch) % 2 / 2, one_spin=False, states=count)
    growth = growth_of(patch, array, basin, repulsion, aim)
    last = growth.step(1, on_step)
    while not growth.end:
        last = growth.step(1, on_step)
        _onto_spins(last, growth)  # so that a patch that is none fails early

    spectrum, turn, parts = last.spectrum, _onto_spins(last, growth), _parts_between(last, growth)
    in_basis = spectrum.energies[:count] - [estimate(own) for own in spectrum.parts[:count]]
    mean = in_basis.mean()  # which would swamp the splittings in rounding
    known = spectrum.parts * (np.arange(TRANSFER + 1) < TRANSFER)
    others = [spectrum.doubt(state, 0) - doubt_between(known[state], known[0]) for state in range(1, count)]
    matrices = np.array([np.diag(in_basis - mean) + parts.sum(axis=0), *parts, np.diag([0, *others])])
    matrices = turn @ matrices @ turn.conj().T
    matrices = at_every_sz(matrices + 0j if array.orbitals.omega_c else matrices.real, len(patch))
    matrices[0] += mean * np.eye(2 ** len(patch))
    of_solver = max(level.residual for level in last.levels[:count]), float(spectrum.errors[:count].max())
    return Manifold(matrices, float(aim.accuracy * spectrum.excess), growth.end is not End.MET, *of_solver)


def _onto_spins(last: Round, growth: Growth) -> Numbers:
    """U. The main orbitals are the leading natural ones of all the states together, turned to lie each in one dot."""
    size, count, electrons = len(last.orbitals), growth.aim.states, growth.landscape.electrons
    natural = np.linalg.eigh(last.outside.densities[:count, :size, :size].mean(axis=0))[1][:, -electrons:]
    shares = natural.conj().T @ growth.landscape.dots.shares(last.orbitals) @ natural
    main = natural @ _nearest_unitary(np.linalg.eigh(shares)[1][:, :, -1].T)
    amplitudes = np.column_stack([_amplitudes(level, main) for level in last.levels[:count]])
    if np.linalg.svd(amplitudes, compute_uv=False).min() ** 2 < _LEAST_WEIGHT:
        raise NoArray("the lowest states of neighbouring electrons differ by more than their spins")
    return _nearest_unitary(amplitudes)


def _nearest_unitary(matrix: Numbers) -> Numbers:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def _amplitudes(level: Level, main: Numbers) -> Numbers:
    """On each state of the spins. A determinant has its spin-up electrons first, and that order gives the sign."""
    is_down = bits_of(with_spins_down(main.shape[1], level.sector.down), main.shape[1]).astype(bool)
    amplitudes, start = np.zeros(len(is_down), dtype=np.result_type(main, level.vector)), 0
    for ups, downs in strings_by_block(level.sector):
        block = level.vector[start : (start := start + len(ups) * len(downs))].reshape(len(ups), len(downs))
        for state, own in enumerate(is_down):
            rows, columns = np.linalg.det(main[:, ~own][ups]), np.linalg.det(main[:, own][downs])
            amplitudes[state] += (-1) ** own.cumsum()[~own].sum() * rows.conj() @ block @ columns.conj()
    return amplitudes


def _parts_between(last: Round, growth: Growth) -> Numbers:
    """[part, state, state]. What lies outside also mixes the states of one spin, and so shifts a bond against another.

    It is a quadratic form, whose elements follow from its values on (a + b) / sqrt(2) and (a + i b) / sqrt(2).
    """
    levels, phases = last.levels[: growth.aim.states], (1, 1j)[: 1 + growth.space.is_complex]
    mixtures = [
        (a, b, phase)
        for a, b in combinations(range(len(levels)), 2)
        for phase in phases
        if (levels[a].sector, levels[a].total_spin) == (levels[b].sector, levels[b].total_spin)
    ]
    values = last.outside.parts
    if mixtures:
        states = [(level.sector, level.vector) for level in levels]
        states += [(levels[a].sector, (levels[a].vector + z * levels[b].vector) / 2**0.5) for a, b, z in mixtures]
        values = look_outside(growth.landscape, growth.space, last.orbitals, states, np.ones(len(states)), False).parts
    parts = np.array([np.diag(own[: len(levels)]) for own in values.T[:TRANSFER]], dtype=np.result_type(*phases, 1.0))
    for (a, b, phase), own in zip(mixtures, values[len(levels) :], strict=False):
        element = (own - (values[a] + values[b]) / 2)[:TRANSFER] / phase
        parts[:, a, b] += element
        parts[:, b, a] += element.conj()
    return parts

"""The orbitals in which the lowest states of two electrons are sought.

A well's own lowest orbitals tell which dots can hold an electron, but may all lie in the widest of them. So the basis
is improved in passes. Each keeps the natural orbitals of the lowest state and of its rivals, and adds their products
with u and v, which lie in the same dots and have those dots' sizes. That ends with about 36 orbitals, among which a
tight dot beside a wide one has its own.
"""

import warnings

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.qmc.wells.correlated import Pair, States, lowest_states
from qdflow.qmc.wells.sine_box import SineBox, overlaps

_STATES = 6
_KEPT, _ADDED, _MOST_PASSES = 22, 14, 6
_SETTLED = 3e-5  # the change of an energy in one pass
_CLOSE = 0.01  # states within this energy of the lowest must settle too
_FIRST_DEGREE = 3
_RIVALRY = 0.05  # the energy over which a state's say in the basis falls to 1 / e
_EMPTY = 1e-10  # of the largest weight
_ONE_LEVEL = 1e-2  # between weights, as a share of them
_FEWEST, _SPARE = 7, 5  # of the levels beside the other electron
_MOST_ITERATIONS, _RESIDUAL = 40, 1e-3  # in the search for those
_SOFTENING = 0.26  # of a step, which gives a cell about its own mean of 1 / r


def solve_pair(box: SineBox, levels: Floats, pair: Pair, may_expel: bool) -> tuple[Floats, States, float]:
    """The orbitals, the states in them, and the change of the lowest energy or a close rival's in the last pass.

    `levels` span the well's lowest orbitals, and begin with the very lowest. Two electrons can share only the lowest
    dot, since one of them would else gain by moving there. That charge state needs the most orbitals, so it gets them
    before it is compared with the others. If the repulsion `may_expel` an electron to where the levels do not reach,
    those in the other's field are added.
    """
    own = levels[:1]
    for _ in range(_FIRST_DEGREE):
        own = _extended(own, _shifted(box, own), _ADDED)
    orbitals = _extended(own, levels, len(levels))
    if may_expel:
        beside = _levels_beside(box, levels[0], orbitals, pair.coupling)
        orbitals = _extended(orbitals, beside, len(beside))
        if pair.total_m:
            orbitals = _extended(orbitals, _circling(box, beside, pair.total_m), _ADDED)
    states = lowest_states(box, orbitals, pair, _STATES)
    for _ in range(_MOST_PASSES):
        says = np.exp((states.energies[0] - states.energies) / _RIVALRY)
        occupations, turn = _leading(np.einsum("s,spq,srq->pr", says, states.matrices, states.matrices), _KEPT)
        natural = np.tensordot(turn.T, orbitals, 1)
        orbitals = _extended(natural, _shifted(box, natural * occupations[:, None, None] ** 0.25), _ADDED)
        before, states = states, lowest_states(box, orbitals, pair, _STATES)
        rivals = states.energies[states.energies < states.energies[0] + _CLOSE]
        change = max(abs(then - now) for then, now in zip(before.energies, rivals, strict=False))
        if change < _SETTLED:
            break
    return orbitals, states, float(change)


def _shifted(box: SineBox, orbitals: Floats) -> Floats:
    return np.concatenate([box.times(coordinate, orbitals) for coordinate in np.ix_(*box.axes)])


def _extended(orbitals: Floats, candidates: Floats, most: int) -> Floats:
    """The orbitals, and the directions in which the candidates reach farthest out of the orbitals' span."""
    floor = _EMPTY * overlaps(candidates, candidates).diagonal().max()
    for _ in range(2):  # the second time removes the rounding of the first
        candidates = candidates - np.tensordot(overlaps(candidates, orbitals), orbitals, 1)
    weights, turn = _leading(overlaps(candidates, candidates), most)
    kept = weights > floor
    return np.concatenate([orbitals, np.tensordot((turn[:, kept] / np.sqrt(weights[kept])).T, candidates, 1)])


def _leading(matrix: Floats, most: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues and their vectors. Part of a level would break a symmetry, so the last one is whole."""
    weights, vectors = (own[..., ::-1] for own in np.linalg.eigh(matrix))
    last = max(weights[:most][-1], _EMPTY * weights[0])
    kept = weights > (1 - _ONE_LEVEL) * last
    return weights[kept], vectors[:, kept]


def _levels_beside(box: SineBox, lowest: Floats, guesses: Floats, coupling: float) -> Floats:
    """Where one electron can go while the other stays in the `lowest` orbital phi: roughly, the first few levels of

        h + coupling int |phi(r')|^2 / |r - r'|.

    They may lie far from the well's own lowest levels, as on a ring round a pit from which that electron is expelled.
    They end at a gap, to keep the symmetry. `guesses` are orthonormal.
    """
    from scipy.signal import fftconvolve  # slow to import
    from scipy.sparse.linalg import lobpcg

    offsets = (step * np.arange(-count, count + 1) for step, count in zip(box.steps, box.sines, strict=True))
    apart = np.maximum(np.hypot(*np.ix_(*offsets)), _SOFTENING * box.steps.mean())
    field = coupling * fftconvolve(box.on(lowest, *box.axes) ** 2, box.steps.prod() / apart, mode="same")

    def applied(columns: Floats) -> Floats:
        orbitals = columns.T.reshape(-1, *box.sines)
        return (box.hamiltonian(orbitals) + box.times(field, orbitals)).reshape(len(orbitals), -1).T

    flat = guesses.reshape(len(guesses), -1)
    guesses = np.tensordot(np.linalg.eigh(flat @ applied(flat.T))[1].T[: _FEWEST + _SPARE], guesses, 1)
    gentlest = overlaps(guesses, box.kinetic(guesses)).diagonal().min()
    damping = 1 / (box.kinetic(np.ones(box.sines)).reshape(-1, 1) + 4 * gentlest)
    start = guesses.reshape(len(guesses), -1).T.copy()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # later passes refine what has not converged
        energies, columns = lobpcg(
            applied, start, M=lambda own: damping * own, tol=_RESIDUAL, maxiter=_MOST_ITERATIONS, largest=False
        )
    gaps = np.diff(energies)[_FEWEST - 1 : _FEWEST + 2]
    count = _FEWEST + int(gaps.argmax()) if len(gaps) else len(energies)
    return np.asarray(columns.T[:count].reshape(-1, *box.sines))


def _circling(box: SineBox, levels: Floats, total_m: int) -> Floats:
    """Orbitals of three sizes that lie where the `levels` do, and in which one electron has all of M."""
    places, density = box.axes[0][:, None] + 1j * box.axes[1], (box.on(levels, *box.axes) ** 2).sum(axis=0)
    places /= np.sqrt(np.average(np.abs(places) ** 2, weights=density))
    softened = np.hypot(np.abs(places), 0.5)
    waves = np.sqrt(density) * (places / softened) ** total_m * softened ** np.arange(3)[:, None, None]
    return box.expanded(np.concatenate([waves.real, waves.imag]))

"""Where the second electron can go while the first stays in the lowest orbital phi: the levels of

    h + coupling int |phi(r')|^2 / |r - r'|.

They may lie far from the well's own lowest levels, as on a ring round a pit from which that electron is expelled.
"""

import warnings

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.qmc.wells.sine_box import SineBox, overlaps

_FEWEST, _SPARE = 7, 5
_MOST_ITERATIONS, _RESIDUAL = 40, 1e-3
_SOFTENING = 0.26  # of a step, which gives a cell about its own mean of 1 / r


def levels_beside(box: SineBox, lowest: Floats, guesses: Floats, coupling: float) -> Floats:
    """The lowest few, roughly. They end at a gap, to keep the symmetry. `guesses` are orthonormal."""
    from scipy.signal import fftconvolve  # slow to import
    from scipy.sparse.linalg import lobpcg

    offsets = (step * np.arange(-count, count + 1) for step, count in zip(box.steps, box.sines, strict=True))
    apart = np.maximum(np.hypot(*np.ix_(*offsets)), _SOFTENING * box.steps.mean())
    field = coupling * fftconvolve(box.on(lowest, *box.axes) ** 2, box.steps.prod() / apart, mode="same")

    def applied(columns: Floats) -> Floats:
        orbitals = columns.T.reshape(-1, *box.sines)
        return (box.hamiltonian(orbitals) + box.times(lambda *_: field, orbitals)).reshape(len(orbitals), -1).T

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


def circling(box: SineBox, levels: Floats, total_m: int) -> Floats:
    """Orbitals of three sizes that lie where the `levels` do, and in which one electron has all of M."""
    places, density = box.axes[0][:, None] + 1j * box.axes[1], (box.on(levels, *box.axes) ** 2).sum(axis=0)
    places /= np.sqrt(np.average(np.abs(places) ** 2, weights=density))
    softened = np.hypot(np.abs(places), 0.5)
    waves = np.sqrt(density) * (places / softened) ** total_m * softened ** np.arange(3)[:, None, None]
    return box.expanded(np.concatenate([waves.real, waves.imag]))

"""Solving the amplitude equations R(t) = 0, one evaluation at a time.

They have many roots, and at weak confinement a plain iteration diverges or finds a wrong one. The physical root is
followed from H0 along H(s) = H0 + s (H - H0), whose equations are

    s R(t) + (1 - s) gap0 t = 0.

On oscillator orbitals H0 is the oscillator, so s < 1 is the same dot at the stronger confinement omega / s^2.
On Hartree-Fock orbitals H0 is the Fock operator. A stage that fails is retried with half the stride in s.
"""

from dataclasses import dataclass, field

import numpy as np

from qdflow.cc.equations import pair_functions, residuals
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.orbitals import Blocks
from qdflow.cc.tensor import Tensor
from qdflow.hf.diis import Diis
from qdflow.model.arrays import Floats

DIIS_DEPTH = 16
_STAGE_TOLERANCE = 1e-3  # enough to start the next stage from
_PATIENCE = 25  # evaluations in which a stage must halve its residual
_SMALLEST_STRIDE = 2.0**-10
_LARGEST_MOVE = 0.5  # of any amplitude within a stage; further, and the root may be another one
_SMALLEST_GAP = 0.25  # denominators are shifted up to this, in units of Omega


@dataclass
class Continuation:
    """Where the iteration stands. With `amplitudes` and `anchor` of the solver, it is a checkpoint."""

    reached: float = 0.0  # the s that `anchor` solves
    stride: float = 1.0
    history: list[tuple[float, float]] = field(default_factory=list)  # energy and |R| of each evaluation


class AmplitudeSolver:
    """CCSD, or CCD without `singles`. The caller applies `ladder` to `pair_functions()` and passes it to `advance`."""

    def __init__(self, hamiltonian: Hamiltonian, singles: bool, tolerance: float) -> None:
        self.hamiltonian, self.tolerance = hamiltonian, tolerance
        orbitals = hamiltonian.orbitals
        self._has_single = singles & np.equal.outer(orbitals.m[orbitals.virtual], orbitals.m[orbitals.occupied])
        self._fock_gaps = self._flatten(*hamiltonian.gaps(hamiltonian.fock.diagonal()))
        self._start_gaps = self._fock_gaps
        if orbitals.coefficients is None:
            self._start_gaps = self._flatten(*hamiltonian.gaps(orbitals.one_body.diagonal()))
        self.amplitudes, self.anchor = np.zeros((2, len(self._fock_gaps)))
        self.path = Continuation()
        self.converged = False
        self._begin_stage()

    @property
    def stuck(self) -> bool:
        """The root cannot be followed further: it turns back, or runs off to infinity."""
        return self.path.stride < _SMALLEST_STRIDE

    def split(self) -> tuple[Floats, Tensor]:
        """t1[a, i] and t2[a, b, i, j]."""
        t1, count = np.zeros(self._has_single.shape), int(self._has_single.sum())
        t1[self._has_single] = self.amplitudes[:count]
        return t1, Tensor(self.hamiltonian.orbitals.einsum.layout("abij"), self.amplitudes[count:])

    def pair_functions(self) -> Tensor:
        return pair_functions(self.hamiltonian, *self.split())

    def advance(self, ladders: list[Blocks]) -> None:
        path = self.path
        energy, singles, doubles = residuals(self.hamiltonian, *self.split(), ladders)
        residual = self._flatten(singles, doubles)
        path.history.append((energy, float(np.linalg.norm(residual))))
        while True:
            s = min(1.0, path.reached + path.stride)
            error = s * residual + (1 - s) * self._start_gaps * self.amplitudes
            norm = float(np.linalg.norm(error))
            if s == 1 or not norm <= _STAGE_TOLERANCE:
                break
            path.reached, path.stride, self.anchor = s, min(1.5 * path.stride, 1 - s), self.amplitudes
            self._begin_stage()
        self.converged = s == 1 and norm <= self.tolerance
        if self.converged:
            return

        self._best, self._waited = (norm, 0) if norm < self._best / 2 else (self._best, self._waited + 1)
        step = error / np.maximum(s * self._fock_gaps + (1 - s) * self._start_gaps, _SMALLEST_GAP)
        following = self._diis.extrapolate(self.amplitudes - step, step)
        if self._waited <= _PATIENCE and np.abs(following - self.anchor).max(initial=0) <= _LARGEST_MOVE:
            self.amplitudes = following
        else:
            path.stride, self.amplitudes = path.stride / 2, self.anchor
            self._begin_stage()

    def _begin_stage(self) -> None:
        self._diis, self._best, self._waited = Diis(DIIS_DEPTH), np.inf, 0

    def _flatten(self, singles: Floats, doubles: Tensor) -> Floats:
        return np.concatenate([singles[self._has_single], doubles.data])

"""Solving the amplitude equations R(t) = 0, one evaluation at a time.

They have many roots, and at weak confinement a plain iteration diverges or finds a wrong one. The physical root is
followed from H0 along H(s) = H0 + s (H - H0), whose equations are

    s R(t) + (1 - s) gap0 t = 0.

On the well's own orbitals H0 has no interaction; in a parabola, s < 1 is the same dot at the confinement omega / s^2.
On Hartree-Fock orbitals H0 is the Fock operator. Each stage starts where the last two point to; one that stalls,
or ends far from there, is retried with half the stride in s.
"""

from dataclasses import dataclass, field

import numpy as np

from qdflow.base.arrays import Ints, Numbers
from qdflow.cc.equations import pair_functions, residuals
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.orbitals import Blocks
from qdflow.cc.tensor import Tensor
from qdflow.hf.diis import Diis, diis_depth

_STAGE_TOLERANCE = 1e-4  # enough to start the next stage from
_PATIENCE = 50  # evaluations in which a stage must halve its residual
_SMALLEST_STRIDE = 2.0**-10
_LARGEST_MOVE = 0.15  # of any amplitude within a stage; further, and the root may be another one
_SMALLEST_GAP = 0.25  # denominators are shifted up to this, in units of Omega


@dataclass
class Continuation:
    """Where the iteration stands. With the solver's `amplitudes`, `anchor` and `slope`, it is a checkpoint."""

    reached: float = 0.0  # the s that `anchor` solves
    stride: float = 1.0
    history: list[tuple[float, float]] = field(default_factory=list)  # energy and |R| of each evaluation


class AmplitudeSolver:
    """CCSD, or CCD without `singles`. The caller applies `ladder` to `pair_functions()` and passes it to `advance`."""

    def __init__(self, hamiltonian: Hamiltonian, singles: bool, tolerance: float) -> None:
        self.hamiltonian, self.tolerance = hamiltonian, tolerance
        orbitals = hamiltonian.orbitals
        self._has_single = singles & orbitals.has_single
        self._fock_gaps = self._flatten(*hamiltonian.gaps(hamiltonian.levels))
        self._start_gaps = self._fock_gaps
        if orbitals.coefficients is None:
            self._start_gaps = self._flatten(*hamiltonian.gaps(orbitals.one_body.diagonal().real))
        self._images = self._symmetry_images()
        zeros: Numbers = np.zeros((3, len(self._fock_gaps)), orbitals.dtype)
        self.amplitudes, self.anchor, self.slope = zeros[0], zeros[1], zeros[2]
        self.path = Continuation()
        self.converged = False
        self._best: float
        self._waited: int
        self._begin_stage(1.0)

    @property
    def stuck(self) -> bool:
        """The root cannot be followed further: it turns back, or runs off to infinity."""
        return self.path.stride < min(_SMALLEST_STRIDE, (1 - self.path.reached) / 2)

    def split(self) -> tuple[Numbers, Tensor]:
        """t1[a, i] and t2[a, b, i, j]."""
        t1, count = np.zeros(self._has_single.shape, self.amplitudes.dtype), int(self._has_single.sum())
        t1[self._has_single] = self.amplitudes[:count]
        return t1, Tensor(self.hamiltonian.orbitals.einsum.layout("abij"), self.amplitudes[count:])

    def pair_functions(self) -> Tensor:
        return pair_functions(self.hamiltonian, *self.split())

    def advance(self, ladders: list[Blocks]) -> None:
        path = self.path
        energy, singles, doubles = residuals(self.hamiltonian, *self.split(), ladders)
        residual = self._flatten(singles, doubles)
        path.history.append((energy, float(np.linalg.norm(residual))))
        s = 1.0 if path.stride >= 1 - path.reached else path.reached + path.stride
        error = s * residual + (1 - s) * self._start_gaps * self.amplitudes
        norm = float(np.linalg.norm(error))
        move = np.abs(self.amplitudes - self._prediction()).max(initial=0)
        self._best, self._waited = (norm, 0) if norm < self._best / 2 else (self._best, self._waited + 1)
        # Early iterates overshoot, so they may stray further than the root.
        allowed = _LARGEST_MOVE * (1 if norm < 100 * _STAGE_TOLERANCE else 4)
        if self._waited > _PATIENCE or not (move <= allowed and np.isfinite(norm)):
            self._begin_stage(path.stride / 2)
        elif s == 1 and norm <= self.tolerance:
            self.converged = True
        elif s < 1 and norm <= _STAGE_TOLERANCE:
            self.slope, self.anchor = (self.amplitudes - self.anchor) / path.stride, self.amplitudes
            path.reached = s
            self._begin_stage(min(path.stride * (2 if move < _LARGEST_MOVE / 3 else 1), 1 - s))
        else:
            step = error / np.maximum(s * self._fock_gaps + (1 - s) * self._start_gaps, _SMALLEST_GAP)
            for image in self._images:  # rounding would otherwise grow along unstable, less symmetric directions
                step = (step + step[image]) / 2
            self.amplitudes = self._diis.extrapolate(self.amplitudes - step, step)

    def _prediction(self) -> Numbers:
        return self.anchor + self.path.stride * self.slope

    def _begin_stage(self, stride: float) -> None:
        self.path.stride = stride
        self.amplitudes = self._prediction()
        self._diis, self._best, self._waited = Diis(diis_depth(len(self.amplitudes))), np.inf, 0

    def _symmetry_images(self) -> list[Ints]:
        """Where each amplitude goes under the mirror, if there is one, and under (a, i) <-> (b, j)."""
        orbitals, count = self.hamiltonian.orbitals, int(self._has_single.sum())
        mirror = orbitals.position[orbitals.orbital_set.mirror[orbitals.standard_index]]
        v, o = (np.searchsorted(subset, mirror[subset]) for subset in (orbitals.virtual, orbitals.occupied))
        singles = np.cumsum(self._has_single).reshape(self._has_single.shape) - 1
        layout = orbitals.einsum.layout("abij")

        def place(a: Ints, b: Ints, i: Ints, j: Ints) -> Ints:
            return count + layout.row_base[a, b] + layout.columns.index[i, j]

        mirrored = Tensor.tabulate(layout, lambda a, b, i, j: place(v[a], v[b], o[i], o[j]))
        swapped = Tensor.tabulate(layout, lambda a, b, i, j: place(b, a, j, i))
        images = (self._flatten(singles[np.ix_(v, o)], mirrored), self._flatten(singles, swapped))
        return [image.astype(np.int64) for image in images]

    def _flatten(self, singles: Numbers | Ints, doubles: Tensor) -> Numbers:
        return np.concatenate([singles[self._has_single], doubles.data])

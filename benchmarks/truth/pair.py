"""Two electrons in any smooth well, in the coordinates R of their centre of mass and r of their relative motion.

    H = -laplacian_R / 4 + omega_c^2 R^2 / 4 - omega_c L_z / 2 + h(r) + V(R + r / 2) + V(R - r / 2)

The cusp lies in r alone, where the polar grid holds it, so nothing is extrapolated. The state has few Schmidt vectors
between R and r. They are sought on a sinc grid of R, by adding what the residual asks for until nothing changes.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from .dot import Array, Dot
from .relative import Level, PolarGrid

_CEILING = 60  # of the potential above its bottom, in units of Omega: no state gets there


def in_any_well(dot: Dot, states: int, fineness: float) -> list[Level]:
    centre = CentreOfMass(dot, fineness)
    spins = [PairOfOneSpin(centre, PolarGrid(dot, spin, fineness), states, round(500 * fineness**3)) for spin in (0, 1)]
    for pair in spins:
        pair.improve(1e-4 * dot.omega)
    # The levels that are clearly not among the lowest need no more digits.
    highest = np.sort(np.concatenate([pair.energies for pair in spins]))[states - 1] + 3e-3 * dot.omega
    levels = []
    for spin, pair in enumerate(spins):
        pair.vectors = pair.vectors[pair.energies < highest]
        if len(pair.vectors):
            pair.improve(1e-8 * dot.omega / fineness**12)
            levels += [(float(energy), spin) for energy in pair.energies]
    return sorted(levels)[:states]


class CentreOfMass:
    """Its lowest `levels` and `states` on a sinc grid, in the least potential that any r offers at each R."""

    def __init__(self, dot: Dot, fineness: float) -> None:
        along, across = dot.frequency**-0.5, np.hypot(dot.omega * dot.anisotropy, dot.omega_c / 2) ** -0.5
        drift = abs(dot.omega_c) * dot.separation / 3  # the gauge's momentum, with both electrons in one dot
        x, dx, dxx = _sinc_axis(dot.separation / 2 + 3.1 * fineness * along, np.pi / (6.2 * fineness / along))
        y, dy, dyy = _sinc_axis(3.1 * fineness * across, np.pi / (6.2 * fineness / across + drift))
        self.x, self.y = (own.ravel() for own in np.meshgrid(x, y, indexing="ij"))
        grid = PolarGrid(dot, 0, 1.0)
        self.potential = self.pair_potential(grid).min(axis=1)
        matrix = np.diag(self.potential + dot.omega_c**2 * (self.x**2 + self.y**2) / 4)
        matrix -= (np.kron(dxx, np.eye(len(y))) + np.kron(np.eye(len(x)), dyy)) / 4
        if dot.omega_c:
            matrix = matrix + 0.5j * dot.omega_c * (np.kron(np.diag(x), dy) - np.kron(dx, np.diag(y)))
        self.levels, self.states = eigh(matrix, driver="evd")

    def pair_potential(self, grid: PolarGrid) -> Array:
        """V(R + r / 2) + V(R - r / 2) as [R, r]."""
        x, y = self.x[:, None], self.y[:, None]
        both = sum(grid.dot.potential(x + half * grid.x, y + half * grid.y) for half in (0.5, -0.5))
        return np.minimum(both, np.min(both) + _CEILING * grid.dot.frequency)


def _sinc_axis(reach: float, step: float) -> tuple[Array, Array, Array]:
    """The points, and the first and second derivatives between sinc functions on them."""
    numbers = np.arange(-round(reach / step), round(reach / step) + 1)
    apart = np.subtract.outer(numbers, numbers)
    inverse = np.divide(1.0, apart, where=apart != 0, out=np.zeros(apart.shape))
    first = (-1.0) ** apart * inverse / step
    return step * numbers, first, -2 * first * inverse / step - np.eye(len(numbers)) * np.pi**2 / (3 * step**2)


class PairOfOneSpin:
    """`vectors`[state, a, b] are amplitudes of the function a of R, a column of `basis`, times the relative state b."""

    def __init__(self, centre: CentreOfMass, grid: PolarGrid, states: int, relative_states: int) -> None:
        potential = centre.pair_potential(grid)
        least = potential.min(axis=0)
        self.centre, self.unit = centre, grid.dot.omega
        self.levels, self.relative = grid.lowest(least, relative_states)
        self.coupling = potential - least - centre.potential[:, None]
        self._set_basis(centre.states[:, :14])

        few = self.relative[:, :30]
        matrix = np.einsum("rac,rb,rd->abcd", self.between, few.conj(), few, optimize=True).reshape(14 * 30, -1)
        self.energies, vectors = eigh(matrix + np.diag(np.tile(self.levels[:30], 14)), subset_by_index=(0, states - 1))
        self.vectors = np.pad(vectors.T.reshape(states, 14, 30), ((0, 0), (0, 0), (0, len(self.levels) - 30)))

    def _set_basis(self, basis: Array) -> None:
        """`between`[r, a, c] is all of H but the relative levels."""
        self.basis, size = basis, basis.shape[1]
        products = (basis.conj()[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        between = (self.coupling.T @ np.ascontiguousarray(products).view(float)).view(basis.dtype)
        self.between = between.reshape(-1, size, size) + basis.conj().T @ self._in_centre(self.centre.levels, basis)

    def _in_centre(self, factors: Array, functions: Array) -> Array:
        """Multiply each eigenstate of the centre of mass within these functions by its factor."""
        return self.centre.states @ (factors[:, None] * (self.centre.states.T @ functions.conj()).conj())

    def _apply(self, vectors: Array) -> Array:
        count, size, _ = vectors.shape
        on_grid = (self.relative @ vectors.reshape(count * size, -1).T).reshape(-1, count, size)
        coupled = (on_grid @ self.between.transpose(0, 2, 1)).reshape(len(on_grid), -1)
        return (coupled.conj().T @ self.relative).conj().reshape(vectors.shape) + vectors * self.levels

    def improve(self, tolerance: float) -> None:
        """Solve, and add functions of R until they lower no energy by more than the tolerance."""
        while True:
            diagonal = np.einsum("raa->ar", self.between).real @ np.abs(self.relative) ** 2 + self.levels
            residual = 0.2 * np.sqrt(tolerance * self.unit)
            self.energies, self.vectors = _davidson(self._apply, diagonal, self.vectors, residual, self.unit)
            wanted, gain = self._outside()
            if gain < tolerance:
                return
            self._set_basis(np.hstack([self.basis, wanted]))
            self.vectors = np.pad(self.vectors, ((0, 0), (0, wanted.shape[1]), (0, 0)))

    def _outside(self) -> tuple[Array, float]:
        """The eight functions of R that would help most, and about how far all the others lower the energies."""
        moved = self._in_centre(self.centre.levels, self.basis)
        on_grid = self.vectors @ self.relative.T
        residuals = np.hstack([moved @ own + self.coupling * (self.basis @ own) for own in on_grid])
        residuals -= self.basis @ (self.basis.conj().T @ residuals)
        sketch = residuals @ np.random.default_rng(0).normal(size=(residuals.shape[1], 24)) / np.sqrt(24)
        steps = self._in_centre(1 / (self.centre.levels - self.centre.levels[0] + 2 * self.unit), sketch)
        gain = np.vdot(sketch, steps).real
        for _ in range(2):
            steps -= self.basis @ (self.basis.conj().T @ steps)
        return np.linalg.svd(steps, full_matrices=False)[0][:, :8], gain


def _davidson(
    apply: Callable[[Array], Array], diagonal: Array, start: Array, tolerance: float, shift: float
) -> tuple[Array, Array]:
    """As many of the lowest eigenpairs as there are vectors to start from."""
    count, new = len(start), start.reshape(len(start), -1)
    space, images = np.empty((2, 20 * count, diagonal.size), start.dtype)
    matrix, size = np.zeros((len(space), len(space)), start.dtype), 0
    denominators = diagonal.ravel() - diagonal.min() + shift
    for _ in range(2000):
        for _ in range(2):
            new = np.linalg.qr((new - (new.conj() @ space[:size].T).conj() @ space[:size]).T)[0].T
        added, size = slice(size, size + len(new)), size + len(new)
        space[added], images[added] = new, apply(new.reshape(-1, *diagonal.shape)).reshape(new.shape)
        matrix[added, :size] = new.conj() @ images[:size].T
        energies, mixtures = np.linalg.eigh(matrix[:size, :size])
        vectors = mixtures[:, :count].T @ space[:size]
        residuals = mixtures[:, :count].T @ images[:size] - energies[:count, None] * vectors
        new = residuals[np.linalg.norm(residuals, axis=1) > tolerance] / denominators
        if not len(new):
            return energies[:count], vectors.reshape(start.shape)
        if size + count > len(space):
            kept = mixtures[:, : 5 * count].T
            space[: len(kept)], images[: len(kept)] = kept @ space[:size], kept @ images[:size]
            size = len(kept)
            matrix[:size, :size] = np.diag(energies[:size])
    raise RuntimeError("The pair's energies do not converge.")

"""The interaction in a well that is not circular, on an even grid.

A density with no wavenumber above K = pi / spacing feels only that part of the interaction, which has no singularity:

    W(d) = integral_0^K v(k) J_0(k d) k dk / (2 pi),    (f|g) = spacing^4 sum_ij f_i W(|r_i - r_j|) g_j

That converges exponentially for any v(k). The sum over j is a convolution, and that over i a product of matrices.
"""

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.integrals.momenta import momentum_rule
from qdflow.integrals.wells.assembly import Elements, Interactions, pair_numbers
from qdflow.model.interaction.screening import Screening
from qdflow.wells.orbitals import PlaneOrbitals
from qdflow.wells.solvers.box_hamiltonian import real_direction

# An integral is of second order in what a density has beyond K, and of first order in the charge beyond the grid.
_NEGLIGIBLE_WAVE = 1e-5
_NEGLIGIBLE_CHARGE = 1e-10
_ELEMENTS_AT_ONCE = 2**18


def plane_elements(orbitals: PlaneOrbitals, screening: Screening, factor: float) -> Elements:
    """In a field conj(phi_p) phi_r = A + i B, where A is symmetric in p and r, and B antisymmetric."""
    (u, v), size, in_field = _grid(orbitals), len(orbitals), bool(orbitals.omega_c)
    values, spacing = orbitals.on(u, v), float(u[1] - u[0])
    first, second = (np.tile(own, 1 + in_field) for own in np.triu_indices(size))
    is_imaginary = np.arange(len(first)) >= size * (size + 1) // 2
    # A mirror's two halves add the same to a sum.
    half = np.s_[..., len(u) // 2 * orbitals.mirrors[0] :, len(v) // 2 * orbitals.mirrors[1] :]
    convolution = _Convolution((len(u), len(v)), orbitals.mirrors, spacing, screening, factor)

    def matrix_of(functions: Ints) -> Floats:
        densities, potentials = np.empty((2, len(functions), *values[0][half].shape))
        for start in range(0, len(functions), step := 1 + _ELEMENTS_AT_ONCE // (4 * values[0].size)):
            own, rows = functions[start : start + step], slice(start, start + step)
            products = values[first[own]].conj() * values[second[own]]
            parts = np.where(is_imaginary[own, None, None], products.imag, products.real) if in_field else products.real
            densities[rows], potentials[rows] = parts[half], convolution.of(np.asarray(parts))
        return _symmetric_product(densities.reshape(len(functions), -1), potentials.reshape(len(functions), -1))

    is_real = not in_field or real_direction(orbitals.box, orbitals.mirrors) is not None
    classes = 2 * (orbitals.labels[first] ^ orbitals.labels[second]) + (is_imaginary & is_real)
    interactions, a = Interactions(classes, matrix_of), pair_numbers(size)
    both_real = interactions.between(a, a)
    if not in_field:
        return both_real
    b, sign = a + a.max() + 1, np.sign(np.arange(size) - np.arange(size)[:, None])
    both_imaginary, left_imaginary, right_imaginary = (interactions.between(*own) for own in ((b, b), (b, a), (a, b)))

    def elements(*indices: Ints) -> Numbers:
        p, q, r, s = indices
        left, right = sign[p, r], sign[q, s]
        real = both_real(*indices) - left * right * both_imaginary(*indices)
        return real if is_real else real + 1j * (left * left_imaginary(*indices) + right * right_imaginary(*indices))

    return elements


def _grid(orbitals: PlaneOrbitals) -> tuple[Floats, Floats]:
    """The coarsest and smallest that holds the density of each orbital, and so their products too."""
    from scipy import fft  # slow to import

    box = orbitals.box
    axes = box.axes(2 * orbitals.sines)
    densities = np.abs(orbitals.on(*axes)) ** 2
    densities /= densities.sum(axis=(1, 2), keepdims=True)
    waves = np.abs(fft.dctn(densities, axes=(1, 2))).max(axis=0) / 4
    k_u, k_v = (np.pi * np.arange(len(axis)) / (2 * half) for axis, half in zip(axes, box.half_widths, strict=True))
    spacing = np.pi / (np.hypot(k_u[:, None], k_v)[waves > _NEGLIGIBLE_WAVE].max() + max(k_u[1], k_v[1]))
    grid = []
    for direction, axis in enumerate(axes):
        charges = densities.sum(axis=2 - direction).max(axis=0)
        low, high = axis[np.minimum(np.cumsum(charges), np.cumsum(charges[::-1])[::-1]) > _NEGLIGIBLE_CHARGE][[0, -1]]
        middle = 0.0 if orbitals.mirrors[direction] else (low + high) / 2
        cells = int(np.ceil((high - middle) / spacing + 0.5))
        grid.append(middle + spacing * (np.arange(-cells, cells) + 0.5))
    return grid[0], grid[1]


class _Convolution:
    """With zeros around the grid, so that no density feels a periodic image."""

    def __init__(
        self, shape: tuple[int, int], mirrors: tuple[bool, bool], spacing: float, screening: Screening, factor: float
    ) -> None:
        from scipy import fft, special

        self._mirrors, self._padded = mirrors, [2 * fft.next_fast_len(own, real=True) for own in shape]
        rows, columns = (
            np.minimum(np.minimum(np.arange(padded), padded - np.arange(padded)), own - 1)
            for own, padded in zip(shape, self._padded, strict=True)
        )
        squares, places = np.unique(rows[:, None] ** 2 + columns**2, return_inverse=True)
        distances = spacing * np.sqrt(squares)
        k, weights = momentum_rule(np.pi / spacing, distances[-1], screening)
        pieces = np.array_split(distances, 1 + len(distances) * len(k) // _ELEMENTS_AT_ONCE)
        kernel = np.concatenate([special.j0(np.outer(piece, k)) @ weights for piece in pieces])
        self._spectrum = fft.fft2(kernel[places].reshape(self._padded)).real * factor * 2 ** sum(mirrors) * spacing**4

    def of(self, densities: Numbers) -> Numbers:
        """[density, u, v], on the upper side of each mirror. Along a mirror, all must be even or all odd.

        Cosines or sines on half the grid then serve. Rows that are all zero, or that nobody needs, are not transformed.
        """
        from scipy import fft

        waves, spectrum, ways_back = densities, self._spectrum, []
        for axis in sorted((-1, -2), key=lambda axis: not self._mirrors[axis]):
            length, padded, first = densities.shape[axis], self._padded[axis], 0
            if self._mirrors[axis]:
                lower, waves = np.split(waves, 2, axis)
                length, padded, first = length // 2, padded // 2, int((np.flip(lower, axis) * waves).sum() < 0)
                forth, back = (fft.dst, fft.idst) if first else (fft.dct, fft.idct)
            else:
                forth, back = (fft.fft, fft.ifft) if np.iscomplexobj(waves) else (fft.rfft, fft.irfft)
            waves = forth(waves, n=padded, axis=axis)
            spectrum = spectrum.take(first + np.arange(waves.shape[axis]), axis)
            ways_back.append((back, axis, (..., slice(length), *[slice(None)] * (-1 - axis))))
        waves *= spectrum
        for back, axis, wanted in reversed(ways_back):
            waves = back(waves, axis=axis, overwrite_x=True)[wanted]
        return waves


def _symmetric_product(left: Floats, right: Floats) -> Floats:
    """left right^T, of which only one triangle is computed."""
    product, step = np.empty((len(left), len(left))), max(128, len(left) // 8)
    for start in range(0, len(left), step):
        rows = slice(start, start + step)
        product[rows, start:] = strip = left[rows] @ right[start:].T
        product[start:, rows] = strip.T
        product[rows, rows] = np.triu(strip[:, :step]) + np.triu(strip[:, :step], 1).T
    return product

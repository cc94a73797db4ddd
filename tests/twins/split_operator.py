"""One electron in time on a plain grid, with none of qdflow's machinery. The gauge is Landau's, A = -omega_c (y, 0)."""

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, eigsh


def curves_on_grid(well, drive, duration, samples, x, y, step, omega_c=0.0):
    """`well(x, y)` and `drive(x, y, t)` are in atomic units. The steps are Strang's, and the grid is periodic."""
    k_x, k_y = (2 * np.pi * fft.fftfreq(len(own), own[1] - own[0]) for own in (x, y))
    x, y = np.meshgrid(x, y, indexing="ij")
    along_x, along_y, at_rest = (k_x[:, None] + omega_c * y) ** 2 / 2, k_y**2 / 2, well(x, y)

    def times(factors, psi, axis):
        return fft.ifft(factors * fft.fft(psi, axis=axis), axis=axis)

    def hamiltonian(flat):
        psi = flat.reshape(x.shape)
        return (times(along_x, psi, 0) + times(along_y, psi, 1) + at_rest * psi).ravel()

    operator, guess = LinearOperator((x.size,) * 2, hamiltonian, dtype=complex), np.exp(at_rest.min() - at_rest)
    psi = start = eigsh(operator, 1, which="SA", v0=guess.ravel(), tol=1e-10)[1].reshape(x.shape)
    steps = int(np.ceil(duration / (samples - 1) / step))
    step = duration / (samples - 1) / steps
    half_x, whole_y, rows = np.exp(-0.5j * step * along_x), np.exp(-1j * step * along_y), []
    for sample in range(samples):
        for number in range((sample - 1) * steps, sample * steps) if sample else ():
            half = np.exp(-0.5j * step * (at_rest + drive(x, y, (number + 0.5) * step)))
            psi = half * times(half_x, times(whole_y, times(half_x, half * psi, 0), 1), 0)
        means = [np.sum(np.abs(psi) ** 2 * own) for own in (x, y, x**2 + y**2)]
        rows.append([*means, abs(np.vdot(start, psi)) ** 2])
    return dict(zip(("mean_x", "mean_y", "mean_r2", "survival"), np.transpose(rows), strict=True))

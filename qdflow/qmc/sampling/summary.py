"""What is kept of populations, and the estimates that follow from them.

Each mean is fitted with a line in the time step, and taken at zero. That is a fixed linear combination of the
populations' means, so its error follows from theirs. Those are found by blocking (Flyvbjerg and Petersen, J. Chem.
Phys. 91, 461): samples are averaged in ever longer blocks, until the blocks are independent. The blocks of all
populations are pooled, each by its part in the error. Their length is the first B with
B^3 > 2 n (error at B / error at 1)^4, for n samples (Lee and others, Phys. Rev. E 83, 066706). An error that falls as
the blocks grow does so only by chance, so the largest up to there is taken.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats

SAMPLES, BINS = 64, 64
ENERGY, POTENTIAL, R_SQUARED = range(3)
SUMMARY_LENGTH = 1 + 3 * SAMPLES + 2 * BINS


class Summary(NamedTuple):
    """What is kept of one population. With a further first axis, it holds several."""

    time_step: Floats
    series: Floats  # [ENERGY, POTENTIAL or R_SQUARED, sample]
    rings: Floats  # [spin, ring]: the mean number of electrons

    def flattened(self) -> Floats:
        return np.concatenate([own.ravel() for own in self])

    @classmethod
    def from_flattened(cls, rows: Floats) -> "Summary":
        time_steps, series, rings = np.split(rows, [1, SUMMARY_LENGTH - 2 * BINS], axis=1)
        return cls(time_steps[:, 0], series.reshape(len(rows), -1, SAMPLES), rings.reshape(len(rows), 2, BINS))


class Mean(NamedTuple):
    value: float
    error: float


def weights_at_zero(time_steps: Floats) -> Floats:
    """The weights of the populations' means in the line's value at zero. One time step alone is averaged."""
    return np.asarray(np.linalg.pinv(_powers(time_steps))[0])


def _powers(time_steps: Floats) -> Floats:
    return np.vander(time_steps, 2 if np.ptp(time_steps) else 1, increasing=True)


def extrapolated(time_steps: Floats, series: Floats) -> Mean:
    """The mean of `series`[population, sample] at a time step of zero, with its error."""
    powers = _powers(time_steps)
    fit = np.linalg.pinv(powers)
    coefficients = fit @ series.mean(axis=1)
    deviations, leverages = series - (powers @ coefficients)[:, None], np.einsum("pk,kp->p", powers, fit)
    variance = _variance_of_a_mean(deviations, fit[0] ** 2, leverages)
    return Mean(float(coefficients[0]), float(np.sqrt(variance * fit[0] @ fit[0])))


def _variance_of_a_mean(deviations: Floats, parts: Floats, leverages: Floats) -> float:
    """By blocking, pooled over the populations by their `parts`. A leverage is the freedom that the fit takes."""
    blocks, variances = deviations, list[float]()
    while True:
        count = blocks.shape[1]
        variances.append(float(parts @ np.sum(blocks**2, axis=1) / (parts @ (count - leverages)) / count))
        length, largest = deviations.shape[1] // count, max(variances)
        if count == 1 or length**3 * variances[0] ** 2 >= 2 * deviations.size * largest**2:
            return largest
        blocks = (blocks[:, ::2] + blocks[:, 1::2]) / 2


def drift(series: Floats) -> Mean:
    """The mean in the first half of each population's life, less that in the second."""
    early, late = np.split(series, 2, axis=1)
    return extrapolated(np.zeros(len(series)), early - late)

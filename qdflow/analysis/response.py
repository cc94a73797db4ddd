"""The frequencies in a driven motion."""

import numpy as np

from qdflow.base.arrays import Floats

_PADDING = 16  # times the samples, so that a peak is smooth


def spectrum_of(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Angular frequencies and amplitudes, under a Hann window. A cos(w t) gives a peak of height A at w."""
    window, length = np.hanning(len(time)), _PADDING * len(time)
    transform = np.fft.rfft(window * (values - np.average(values, weights=window)), length)
    return 2 * np.pi * np.fft.rfftfreq(length, time[1] - time[0]), 2 * np.abs(transform) / window.sum()

"""Functions and random numbers in the lanes, against NumPy's."""

import numpy as np
import pytest
from scipy.stats import kstest

from qdflow.native.jit import kernel_in_place
from qdflow.native.lane_math import cos_and_sin, exp, get, log, put
from qdflow.native.lane_random import streams_from, two_normals, uniform

PRECISIONS = [(np.float64, 8), (np.float32, 16)]


@kernel_in_place
def apply_each(values):
    rows = values.shape[1]
    for row in range(rows):
        put(values, row, exp(get(values, row)))
        put(values, rows + row, log(get(values, rows + row)))
        cos, sin = cos_and_sin(get(values, 2 * rows + row))
        put(values, 2 * rows + row, cos)
        put(values, 3 * rows + row, sin)


@kernel_in_place
def draw(streams, uniforms, normals):
    for row in range(len(uniforms)):
        put(uniforms, row, uniform(streams, uniforms))
    for row in range(len(normals)):
        first, second = two_normals(streams, normals)
        put(normals, 2 * row, first)
        put(normals, 2 * row + 1, second)


@pytest.mark.parametrize(("precision", "lanes"), PRECISIONS)
def test_functions(precision, lanes):
    angles = np.linspace(-np.pi, np.pi, 800)
    values = np.array([np.linspace(-39, 39, 800), np.geomspace(1e-16, 1e3, 800), angles, angles], dtype=precision)
    given, allowed = values.astype(float), 3e-14 if lanes == 8 else 2e-6
    apply_each(values.reshape(4, -1, lanes))
    assert values[0] == pytest.approx(np.exp(given[0]), rel=allowed, abs=0)
    assert values[1] == pytest.approx(np.log(given[1]), rel=allowed, abs=allowed)
    assert values[2] + 1j * values[3] == pytest.approx(np.exp(1j * given[2]), abs=allowed)


@pytest.mark.parametrize(("precision", "lanes"), PRECISIONS)
def test_each_stream_is_numpys_own_and_gives_independent_gaussian_numbers(precision, lanes):
    streams, peer, words = streams_from(np.random.default_rng(0)), np.random.SFC64(), []
    for state in streams.T:
        peer.state = peer.state | {"state": {"state": state}}
        words.append(peer.random_raw(100))
    uniforms, normals = np.empty((100, lanes), precision), np.empty((20000, 2, lanes), precision)
    draw(streams, uniforms, normals)

    bits = 8 * uniforms.itemsize
    expected = 1 - np.transpose(words).copy().view(f"u{bits // 8}") / 2.0**bits
    assert uniforms == pytest.approx(expected, abs=1.5 * float(np.finfo(precision).eps), rel=0)
    assert kstest(normals.ravel(), "norm").pvalue > 1e-3
    assert np.corrcoef(normals.reshape(20000, -1).T) == pytest.approx(np.eye(2 * lanes), abs=4.5 / 20000**0.5)

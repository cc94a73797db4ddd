"""Lanes that are only partly loaded and stored, against slices."""

import numpy as np
import pytest

from qdflow.native.jit import kernel_in_place
from qdflow.native.lane_tails import load_first, store_first
from qdflow.native.lanes import address, load_like, splat, store, zero_of


@kernel_in_place
def move_first(source, count, loaded, stored):
    store(address(loaded), load_first(address(source), count, splat(zero_of(source))))
    store_first(address(stored), count, load_like(zero_of(source), address(source)))


@pytest.mark.parametrize(("precision", "lanes"), [(np.float64, 8), (np.float32, 16)])
def test_only_the_first_numbers_are_moved(precision, lanes):
    source = np.arange(1, lanes + 1, dtype=precision)
    for count in range(lanes + 1):
        loaded, stored = np.full((2, lanes), -1, dtype=precision)
        move_first(source, count, loaded, stored)
        assert loaded.tolist() == [*source[:count], *[0] * (lanes - count)]
        assert stored.tolist() == [*source[:count], *[-1] * (lanes - count)]

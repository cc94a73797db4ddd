"""Threads cannot deadlock if each waits only for a row above all those that it holds."""

import threading
import time
from functools import partial

import numpy as np
import pytest

from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.sigma.operator import hamiltonian
from qdflow.fci.sigma.product import Sigma
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector


def held_while_waiting_for(row, locks, work):
    """The other rows that `work` holds once it has come to a halt at this one."""
    locks[row] = 1
    thread = threading.Thread(target=work)
    thread.start()
    try:
        # Its own processor time, unlike the wall's, cannot pass while a busy machine keeps it from running.
        clock = time.pthread_getcpuclockid(thread.ident)
        while time.clock_gettime(clock) < 0.01:
            time.sleep(0.002)
        held = np.flatnonzero(locks)
        return held[held != row]
    finally:
        locks[row] = 0
        thread.join()


@pytest.mark.skipif(not hasattr(time, "pthread_getcpuclockid"), reason="needs a thread's processor time")
@pytest.mark.parametrize(
    "sector", [Sector(fock_darwin(4), 7, 7, 0), Sector(fock_darwin(4), 3, 3, 0)], ids=["holes", "electrons"]
)
def test_a_product_that_waits_for_a_row_holds_none_above_it(sector):
    sigma, operator = Sigma(build_tables(sector)), hamiltonian(compute_integrals(4), 1.0, sector)
    source, expected = np.random.default_rng(0).normal(size=sector.dimension), np.zeros(sector.dimension)
    sigma.add(operator, source, expected)
    waits_with_locks = 0
    for row in range(0, sigma.tables.rows, 3):
        target = np.zeros(sector.dimension)
        shared = sigma.rows_of(source, target)._replace(locks=sigma.locks)  # one thread alone would take none
        held = held_while_waiting_for(row, sigma.locks, partial(sigma.run, operator, shared, sigma.work))
        assert all(held < row)
        np.testing.assert_array_equal(target, expected)
        waits_with_locks += len(held) > 0
    assert waits_with_locks > 10

"""The levels of a sector along the coupling, from the twin's dense matrices."""

from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector
from tests.twins.determinants import dense_hamiltonian, dense_spin_squared, four_index


@cache
def _by_spin(sector, interaction, coupling):
    """For each total spin, H without and with the interaction."""
    v = four_index(compute_integrals(sector.orbitals.shells, interaction, coupling))
    free, coupled = dense_hamiltonian(sector, 0 * v), dense_hamiltonian(sector, v)
    return {spin: (basis.T @ free @ basis, basis.T @ coupled @ basis) for spin, basis in _spin_bases(sector).items()}


@cache
def _spin_bases(sector):
    squares, vectors = np.linalg.eigh(dense_spin_squared(sector))
    spins = np.round(np.sqrt(1 + 4 * squares) - 1) / 2
    return {spin: vectors[:, spins == spin] for spin in set(spins.tolist())}


@threadpool_limits.wrap(1)  # beside another test's process, more threads only wait for each other
def levels(electrons, shells, coupling, M=0, spin=None, interaction="bare"):
    """(energy in units of Omega, total spin), from the lowest up, at the lowest sz."""
    sector = Sector.of(electrons, fock_darwin(shells), M, electrons % 2 / 2 if spin is None else spin)
    own, scale = (1.0, coupling) if interaction == "bare" else (coupling, 1.0)
    return sorted(
        (energy, total)
        for total, (free, coupled) in _by_spin(sector, interaction, own).items()
        if spin in (None, total)
        for energy in np.linalg.eigvalsh(free + scale * (coupled - free))
    )

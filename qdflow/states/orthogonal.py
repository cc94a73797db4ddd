"""Matrix elements between states in the same orbitals. Each is a sum over the remainders of removals.py."""

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.states.removals import DOWN, NONE, UP, SectorStates, shared_remainders


class SameOrbitals:
    """The `Overlap` of two sides whose orbitals are the same, as far as both have any."""

    def matrix(self, bra: SectorStates, one_body: Numbers, ket: SectorStates) -> Numbers:
        kind = np.result_type(bra.vectors, one_body, ket.vectors)
        total = np.zeros((len(bra.vectors), len(ket.vectors)), dtype=kind)
        for spin in (UP, DOWN):
            for left, right in shared_remainders(bra, spin, ket, spin):
                moved = right.values @ one_body[left.orbitals, right.orbitals.T].T
                total += np.tensordot(left.values.conj(), moved, ((1, 2), (1, 2)))
        return total

    def transition_matrix(self, bra: SectorStates, ket: SectorStates) -> Numbers:
        shape = len(bra.sector.orbitals), len(ket.sector.orbitals)
        total = np.zeros(shape, dtype=np.result_type(bra.vectors, ket.vectors))
        for spin in (UP, DOWN):
            for left, right in shared_remainders(bra, spin, ket, spin):
                total[left.orbitals, right.orbitals.T] += left.values[0].conj().T @ right.values[0]
        return total

    def removal_amplitudes(self, fewer: SectorStates, spin: tuple[int, int], more: SectorStates) -> Numbers:
        shape = len(fewer.vectors), len(more.vectors), len(more.sector.orbitals)
        total = np.zeros(shape, dtype=np.result_type(fewer.vectors, more.vectors))
        for removed, whole in shared_remainders(more, spin, fewer, NONE):
            total[:, :, removed.orbitals[:, 0]] += np.tensordot(whole.values[..., 0].conj(), removed.values, (1, 1))
        return total


def two_body_density(state: SectorStates) -> Numbers:
    """[p, q, r, s] = <a+_p a+_r a_s a_q>, summed over the spin of p and q and over that of r and s.

    Each pair of electrons is removed once. The other orders of its operators follow by exchange.
    """
    total = np.zeros((len(state.sector.orbitals),) * 4, dtype=state.vectors.dtype)
    for spins in ((1, 1), (2, 0), (0, 2)):
        for (orbitals, (values,)), _ in shared_remainders(state, spins, state, spins):
            (q, s), block = orbitals.T, values.conj().T @ values
            p, r = q[:, None], s[:, None]
            total[p, q, r, s] += block
            total[r, s, p, q] += block
            if 2 in spins:
                total[p, s, r, q] -= block
                total[r, q, p, s] -= block
    return total

"""A Hamiltonian of arrays as a dense matrix, in the orbitals in which it is given. It uses nothing of qdflow."""

from itertools import combinations, product

import numpy as np


def _hops(size, electrons):
    """[p, q, string, string]: a+_p a_q among the strings of one spin."""
    strings = list(combinations(range(size), electrons))
    hops = np.zeros((size, size, len(strings), len(strings)))
    for (column, string), p in product(enumerate(strings), range(size)):
        for place, q in enumerate(string):
            if p not in (rest := [each for each in string if each != q]):
                new = tuple(sorted([*rest, p]))
                hops[p, q, strings.index(new), column] = (-1) ** (place + new.index(p))
    return hops


def dense_matrix(one_body, two_body, up, down):
    """H = sum h_pq E_pq + 1/2 sum (pq|rs) (E_pq E_rs - delta_qr E_ps), with E_pq summed over the spins."""
    hops = [_hops(len(one_body), count) for count in (up, down)]
    fields = [np.tensordot(two_body, own, 2) for own in hops]
    of_ups, of_downs = (
        np.tensordot(one_body - np.einsum("pqqs->ps", two_body) / 2, own, 2)
        + np.tensordot(own, field, ((0, 1, 3), (0, 1, 2))) / 2
        for own, field in zip(hops, fields, strict=True)
    )
    alone = np.kron(of_ups, np.eye(len(of_downs))) + np.kron(np.eye(len(of_ups)), of_downs)
    return alone + np.tensordot(hops[0], fields[1], ((0, 1), (0, 1))).transpose(0, 2, 1, 3).reshape(alone.shape)


def density_matrix(size, up, down, vector):
    """[p, q] = <a+_p a_q>, summed over the spins."""
    of_ups, of_downs = _hops(size, up), _hops(size, down)
    c = vector.reshape(len(of_ups[0, 0]), -1)
    return np.tensordot(of_ups, c.conj() @ c.T, 2) + np.tensordot(of_downs, c.conj().T @ c, 2)

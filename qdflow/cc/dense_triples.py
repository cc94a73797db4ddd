"""The perturbative triples of a dot without M, by the formulas of cc/triples.py.

Its few labels leave large dense blocks, for which matrix products beat the kernel. They also serve complex integrals.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.tensor import Tensor, block_indices


class DenseIngredients(NamedTuple):
    t1: Numbers  # [a, i]
    t2: Numbers  # [i, j, a, b]
    pairs: Numbers  # <bc|jk> as [j, k, b, c]
    virtual_kets: Numbers  # <bc|dk> as [k, d, b, c]
    occupied_kets: Numbers  # <la|ki> as [k, i, a, l]
    occupied_energies: Floats
    virtual_energies: Floats


def dense_ingredients(hamiltonian: Hamiltonian, t1: Numbers, t2: Tensor) -> DenseIngredients:
    def dense(tensor: Tensor, have: str, want: str) -> Numbers:
        array = np.zeros([len(tensor.layout.axes[have.index(letter)]) for letter in want], tensor.data.dtype)
        as_tensor = array.transpose([want.index(letter) for letter in have])
        for charge in tensor.layout.blocks:
            as_tensor[block_indices(tensor.layout, charge)] = tensor.block(charge)
        return array

    return DenseIngredients(
        t1=t1,
        t2=dense(t2, "abij", "ijab"),
        pairs=dense(hamiltonian.pair_excitations, "bcjk", "jkbc"),
        virtual_kets=dense(hamiltonian.restricted("cbkd"), "cbkd", "kdbc"),
        occupied_kets=dense(hamiltonian.restricted("laki"), "laki", "kial"),
        occupied_energies=hamiltonian.levels[hamiltonian.orbitals.occupied],
        virtual_energies=hamiltonian.levels[hamiltonian.orbitals.virtual],
    )


def dense_triple_energy(given: DenseIngredients, ijk: tuple[int, int, int]) -> float:
    """The energy of all six orders of three occupied orbitals. Each order has the same W, with its axes permuted."""
    levels = given.virtual_energies
    size = len(levels)
    w = np.zeros((size,) * 3, given.t2.dtype)
    for order in permutations(range(3)):
        i, j, k = (ijk[place] for place in order)
        x = given.t2[i, j] @ given.virtual_kets[k].reshape(size, -1)
        x -= given.occupied_kets[k, i] @ given.t2[j].reshape(-1, size**2)
        w += x.reshape(w.shape).transpose(np.argsort(order))
    i, j, k = ijk
    v = w + given.t1[:, i, None, None] * given.pairs[j, k]
    v += given.t1[:, j, None] * given.pairs[i, k][:, None]
    v += given.t1[:, k] * given.pairs[i, j][:, :, None]
    v /= levels[:, None, None] + levels[:, None] + levels - given.occupied_energies[list(ijk)].sum()
    even = w + w.transpose(1, 2, 0) + w.transpose(2, 0, 1)
    return -2 * float(np.vdot(v, 3 * w + even - 2 * even.swapaxes(0, 1)).real)

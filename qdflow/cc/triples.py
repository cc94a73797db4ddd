"""The perturbative triples of CCSD(T), for canonical Hartree-Fock orbitals.

In the spin-adapted form of Rendell, Lee and Komornicki, Chem. Phys. Lett. 178, 462 (1991), with P the sum over the
six ways to permute the pairs (a, i), (b, j) and (c, k):

    W_ijk^abc = P X,    X = sum_d t_ij^ad <bc|dk> - sum_l <la|ki> t_jl^bc
    V_ijk^abc = W_ijk^abc + t_i^a <bc|jk> + t_j^b <ca|ki> + t_k^c <ab|ij>
    E = -1/3 Re sum conj(V_ijk^abc) (4 W_ijk + W_jki + W_kij - 2 W_ikj - 2 W_jik - 2 W_kji)^abc / (e_abc - e_ijk)
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations_with_replacement, permutations
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.tensor import Tensor, block_indices
from qdflow.cc.triples_kernels import Elements, Ingredients, triple_energy
from qdflow.hf.label_blocks import has_m
from qdflow.model.orbitals.orbital_set import OrbitalSet


class DenseIngredients(NamedTuple):
    """Without M, few labels leave large dense blocks, where matrix products beat the kernel. They may be complex."""

    t1: Numbers  # [a, i]
    t2: Numbers  # [i, j, a, b]
    pairs: Numbers  # <bc|jk> as [j, k, b, c]
    virtual_kets: Numbers  # <bc|dk> as [k, d, b, c]
    occupied_kets: Numbers  # <la|ki> as [k, i, a, l]
    occupied_energies: Floats
    virtual_energies: Floats


AnyIngredients = Ingredients | DenseIngredients


def prepare_triples(hamiltonian: Hamiltonian, t1: Numbers, t2: Tensor) -> AnyIngredients:
    if not has_m(hamiltonian.orbitals.orbital_set):
        return _dense_ingredients(hamiltonian, t1, t2)

    # The integrals of a dot with M are real.
    def elements(tensor: Tensor, have: str, want: str) -> Elements:
        tensor = tensor.reorder(have, want)
        return Elements(tensor.data.real, tensor.layout.row_base, tensor.layout.columns.index)

    orbitals, levels = hamiltonian.orbitals, hamiltonian.levels
    every_label = np.arange(orbitals.labels[0], orbitals.labels[-1] + 2)
    return Ingredients(
        t1=t1.real,
        t2=elements(t2, "abij", "ijab"),
        pairs=elements(hamiltonian.pair_excitations, "bcjk", "jkbc"),
        virtual_kets=elements(hamiltonian.restricted("cbkd"), "cbkd", "dkbc"),
        occupied_kets=elements(hamiltonian.restricted("laki"), "laki", "kila"),
        lowest_label=int(every_label[0]),
        mask=orbitals.orbital_set.rule.mask,
        occupied_labels=orbitals.labels[orbitals.occupied],
        occupied_starts=np.searchsorted(orbitals.labels[orbitals.occupied], every_label),
        virtual_starts=np.searchsorted(orbitals.labels[orbitals.virtual], every_label),
        occupied_energies=levels[orbitals.occupied],
        virtual_energies=levels[orbitals.virtual],
    )


def count_terms(orbitals: OrbitalSet, filled: int) -> int:
    return len(_occupied_triples(orbitals, filled)) if len(orbitals) > filled else 0


def triples_terms(orbitals: OrbitalSet, given: AnyIngredients, numbers: range) -> Iterator[float]:
    """The terms of E with these numbers. There is one for each of the `_occupied_triples`."""
    triples = _occupied_triples(orbitals, len(given.occupied_energies))
    for ijk, weight in (triples[number] for number in numbers):
        if isinstance(given, DenseIngredients):
            yield weight * _dense_triple_energy(given, ijk)
        else:
            yield weight * triple_energy(given, np.array(ijk))


@lru_cache(maxsize=32)
def _occupied_triples(orbitals: OrbitalSet, filled: int) -> list[tuple[tuple[int, int, int], float]]:
    """i <= j <= k, in the order of `ReferenceOrbitals`, each with its weight. No three electrons share an orbital.

    Mirror images are equal, so one stands for both. The kernel sums over six orders, and so meets each order twice if
    two of the orbitals are the same.
    """
    m, triples = orbitals.rule.m_of(np.sort(orbitals.labels[:filled])).tolist(), []
    for i, j, k in combinations_with_replacement(range(filled), 3):
        total_m = m[i] + m[j] + m[k] if orbitals.mirrored else 0
        if total_m >= 0 and i != k:
            images, repeats = (2 if total_m else 1), (1 if i < j < k else 2)
            triples.append(((i, j, k), images / repeats))
    return triples


def _dense_ingredients(hamiltonian: Hamiltonian, t1: Numbers, t2: Tensor) -> DenseIngredients:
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


def _dense_triple_energy(given: DenseIngredients, ijk: tuple[int, int, int]) -> float:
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

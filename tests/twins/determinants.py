"""The Hamiltonian as a dense matrix, one determinant at a time: slow and obvious."""

from collections import defaultdict
from itertools import combinations, permutations, product

import numpy as np


def four_index(integrals):
    """<pq|v|rs> as a plain array."""
    v = np.zeros((len(integrals.orbitals),) * 4, dtype=complex if integrals.orbitals.is_complex else float)
    for label in integrals.pairs.labels.tolist():
        (p, q), matrix = integrals.ordered_block(label)
        v[p[:, None], q[:, None], p, q] = matrix
    return v


def label_of(orbitals, occupied):
    """The m add up, and so does each parity by itself, modulo 2."""
    bits, labels = orbitals.rule.parities, [int(orbitals.labels[orbital]) for orbital in occupied]
    parities = [sum(label // 2**bit % 2 for label in labels) % 2 for bit in range(bits)]
    return sum(label // 2**bits for label in labels) * 2**bits + sum(odd * 2**bit for bit, odd in enumerate(parities))


def determinants(sector):
    """Each as its ascending spin orbitals (spin down after all of spin up), in the documented order of a vector."""
    orbitals = sector.orbitals

    def strings(electrons):
        listed = sorted(combinations(range(len(orbitals)), electrons), key=lambda string: string[::-1])
        by_label = defaultdict(list)
        for string in listed:
            by_label[label_of(orbitals, string)].append(string)
        return [by_label[label] for label in sorted(by_label)]

    return [
        up + tuple(orbital + len(orbitals) for orbital in down)
        for ups, downs in product(strings(sector.up), strings(sector.down))
        if label_of(orbitals, ups[0] + downs[0]) == sector.label
        for up, down in product(ups, downs)
    ]


def act(determinant, annihilate, create):
    """Apply the annihilators and then the creators, each in the order given. Returns (sign, determinant)."""
    occupied, sign = list(determinant), 1
    for orbital in annihilate:
        if orbital not in occupied:
            return 0, None
        sign *= (-1) ** occupied.index(orbital)
        occupied.remove(orbital)
    for orbital in create:
        if orbital in occupied:
            return 0, None
        occupied = sorted([*occupied, orbital])
        sign *= (-1) ** occupied.index(orbital)
    return sign, tuple(occupied)


def dense_hamiltonian(sector, v):
    """sum_p e_p a+_p a_p + 1/2 sum <pq|v|rs> a+_p a+_q a_s a_r."""
    size, energy = len(v), sector.orbitals.energies
    index = {determinant: column for column, determinant in enumerate(determinants(sector))}
    matrix = np.zeros((len(index), len(index)), dtype=v.dtype)
    for determinant, column in index.items():
        matrix[column, column] = sum(energy[orbital % size] for orbital in determinant)
        for r, s in combinations(determinant, 2):
            elements = v[:, :, r % size, s % size]
            for p, q in np.argwhere(elements).tolist():
                sign, result = act(determinant, (r, s), (q + s - s % size, p + r - r % size))
                if sign:
                    matrix[index[result], column] += sign * elements[p, q]
    return matrix


def dense_spin_squared(sector):
    """S- S+ + Sz (Sz + 1)."""
    size = len(sector.orbitals)
    index = {determinant: column for column, determinant in enumerate(determinants(sector))}
    matrix = sector.sz * (sector.sz + 1) * np.eye(len(index))
    for determinant, column in index.items():
        for p in range(size):
            first, raised = act(determinant, [p + size], [p])
            for q in range(size if first else 0):
                second, result = act(raised, [q], [q + size])
                if second:
                    matrix[index[result], column] += first * second
    return matrix


def densities(sector, vector, there):
    """The density matrices by spin, and the conditional one, from a_q |c> and sum_p there[p] a_q a_p |c>."""
    size = len(sector.orbitals)
    *ones, twos = (defaultdict(lambda: np.zeros(size, dtype=vector.dtype)) for _ in range(3))
    for determinant, coefficient in zip(determinants(sector), vector, strict=True):
        for q in determinant:
            sign, rest = act(determinant, [q], [])
            ones[q // size][rest][q % size] += sign * coefficient
        for p, q in permutations(determinant, 2):
            sign, rest = act(determinant, [p, q], [])
            twos[rest, p // size, q // size][q % size] += sign * there[p % size] * coefficient
    up, down, given = (np.reshape(list(each.values()), (-1, size)) for each in (*ones, twos))
    by_spin = np.stack([up.conj().T @ up, down.conj().T @ down])
    return by_spin, given.conj().T @ given / (there.conj() @ by_spin.sum(axis=0) @ there)

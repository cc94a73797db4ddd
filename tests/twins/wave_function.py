"""H applied to the whole wave function of a few electrons, an array with an axis for each. It suits large bases."""

from itertools import combinations, permutations

import numpy as np

from tests.twins.determinants import determinants


def sign_of(order):
    return (-1) ** sum(a > b for a, b in combinations(order, 2))


def hamiltonian_times(sector, v, vector):
    """sum_i e(i) + sum_(i<j) v(i, j), on the function that is antisymmetric in the electrons of each spin."""
    size, electrons = len(v), sector.up + sector.down
    occupied, function = np.array(determinants(sector)).T % size, np.zeros((size,) * electrons)
    for up in permutations(range(sector.up)):
        for down in permutations(range(sector.up, electrons)):
            function[tuple(occupied[[*up, *down]])] = sign_of(up + down) * vector
    result = sector.orbitals.energies[occupied].sum(axis=0) * vector
    for pair in combinations(range(electrons), 2):
        result += np.moveaxis(np.tensordot(v, function, ((2, 3), pair)), (0, 1), pair)[tuple(occupied)]
    return result

"""H times a vector: by a dense matrix, by the blocks of integrals for two electrons, or by the kernels."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.fci.block.guide import SMALL
from qdflow.fci.block.small_space import small_matrices
from qdflow.fci.complex_space import complex_product
from qdflow.fci.listed import every_determinant
from qdflow.fci.space import HAMILTONIAN, OperatorName
from qdflow.integrals.blocks import Integrals
from qdflow.model.sectors.sector import Sector

Product = Callable[[Numbers], Numbers]


def are_small(sectors: Sequence[Sector]) -> bool:
    return sectors[0].up + sectors[0].down == 1 or max(sector.dimension for sector in sectors) <= SMALL


def products_of(
    integrals: Integrals, scale: float, coupling: float, sectors: Sequence[Sector], threads: int
) -> Callable[[Sector, float], Product]:
    """From one of the sectors and a total spin to the product for such states."""
    if are_small(sectors):
        unturned = np.eye(len(integrals.orbitals))
        matrices = {own: small_matrices(integrals, scale, unturned, own, every_determinant(own))[0] for own in sectors}
        return lambda sector, _: lambda vector: matrices[sector] @ vector
    if sectors[0].up + sectors[0].down == 2:
        return partial(_pair_product, integrals, scale)
    by_kernels = _kernel_products(integrals, scale, coupling, sectors, threads)
    return lambda sector, _: by_kernels[sector]


def _pair_product(integrals: Integrals, scale: float, sector: Sector, spin: float) -> Product:
    """A state is a matrix c[p, q] = +-c[q, p], on which one half of one block of integrals acts."""
    (first, second), (p, q) = every_determinant(sector).T, integrals.pairs.unordered(sector.label)
    half, energies, sign = integrals.block(sector.label)[round(spin)], sector.orbitals.energies, (-1) ** round(spin)

    def product(vector: Numbers) -> Numbers:
        matrix = np.zeros((len(energies), len(energies)), vector.dtype)
        matrix[first, second] = vector
        image = half @ ((matrix[p, q] + sign * matrix[q, p]) * np.where(p == q, 0.5, 1.0) * scale / (1 + sector.down))
        matrix[q, p], matrix[p, q] = sign * image, image
        return np.asarray(matrix[first, second] + (energies[first] + energies[second]) * vector)

    return product


def _kernel_products(
    integrals: Integrals, scale: float, coupling: float, sectors: Sequence[Sector], threads: int
) -> dict[Sector, Product]:
    from qdflow.fci.determinants.tables import build_tables  # numba is slow to import, and two electrons need none
    from qdflow.fci.sigma.product import Sigma
    from qdflow.fci.vectors.problem import Problem, Terms

    sigmas = {sector: Sigma(build_tables(sector), threads) for sector in sectors}
    terms = Terms(Problem(sigmas[sectors[0]].tables, integrals, scale, coupling))  # its operators serve every label

    def product(sigma: Sigma, vector: Numbers) -> Numbers:
        def applied(term: OperatorName, part: Floats) -> Floats:
            image = np.zeros(len(part))
            sigma.add(terms.operator(term), np.ascontiguousarray(part), image)
            return image

        return complex_product(applied, vector) if integrals.orbitals.is_complex else applied(HAMILTONIAN, vector.real)

    return {sector: partial(product, sigma) for sector, sigma in sigmas.items()}

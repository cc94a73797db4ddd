"""The block solver against one vector at a time, in wells, at the default tolerance and on one thread.

The times are the processor's, for the search alone. The splitting is that of the lowest two states, in units of Omega.
"""

import time
from dataclasses import replace

from measure import hardware, sized

from qdflow.api.basis import single_point
from qdflow.base.blas import one_blas_thread
from qdflow.fci.block.search import Aim, BlockSearch
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.search import Eigensolver, Search, Target
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.graph.fci.block import dot_shares
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.pairs import pairs_of
from qdflow.integrals.source import integrals_of
from qdflow.model.point import Point
from qdflow.model.sources import NO_SOURCES


def chain(dots: int, size: int, states: int) -> dict[str, object]:
    """Silicon dots 55 nm apart, with one electron each."""
    end = 27.5 * (dots - 1)
    well = f"3.0569*(1-cos(2*pi*(min(max(x,-{end}),{end})+{end})/55))+0.019948*(y^2+max(abs(x)-{end},0)^2)"
    device = {"material": "Si", "well_unit": "meV", "thickness_nm": 5, "well": well}
    return device | {"electrons": dots, "basis_size": size, "states": states}


CASES = sized(
    {
        "two dots": chain(2, 120, 2),
        "three dots": chain(3, 30, 2),
        "four dots, ground": chain(4, 28, 1),
        "four dots": chain(4, 28, 6),
        "one elliptic dot": {"anisotropy": 1.3, "electrons": 6, "basis_size": 20},
        "Wigner molecule": {"anisotropy": 1.5, "omega": 0.02, "electrons": 4, "basis_size": 21, "states": 4},
        "Landau level": {"anisotropy": 1.5, "omega": 0.1, "omega_c": 3, "electrons": 4, "basis_size": 24, "states": 3},
    },
    {"three dots": chain(3, 18, 2)},
)


def with_block(point: Point, integrals: Integrals) -> tuple[int, int, list[float]]:
    """The iterations, the products and the energies."""
    hamiltonian, sectors = point.hamiltonian, [own.sector for own in point.parities]
    aim, steps = Aim(point.wanted.states, residual=point.effort.tolerance, share_of_splitting=5e-4), 0
    search = BlockSearch(
        integrals, hamiltonian.scale, hamiltonian.coupling, sectors, aim, dot_shares(point, NO_SOURCES)
    )
    while not search.finished:
        search.step()
        steps += 1
    return steps, search.products, [level.energy for level in search.levels()]


def with_one_vector(point: Point, integrals: Integrals) -> tuple[int, int, list[float]]:
    products, energies = 0, []
    for sector in (own.sector for own in point.parities):
        space = Slab(Problem(build_tables(sector), integrals, point.hamiltonian.scale, point.hamiltonian.coupling))
        solver = Eigensolver(space, Target(sector, point.wanted.states, solver="davidson"), 16, Search())
        while not solver.finished:
            solver.step()
        products += len(solver.search.history)
        energies += [state.energy for state in solver.search.found]
    return products, products, sorted(energies)


def prepared(parameters: dict[str, object]) -> tuple[Point, Integrals]:
    point, potential = single_point(parameters)
    point = replace(point, attached_orbitals=point.dot.one_electron.lowest_orbitals(potential, point.basis.size))
    return point, integrals_of(point.hamiltonian.elements, NO_SOURCES, pairs_of(point.sector.orbitals).block_labels)


def main() -> None:
    print(hardware())
    for way in sized((with_block, with_one_vector), ()):  # loads the kernels
        way(*prepared({"anisotropy": 1.3, "electrons": 4, "basis_size": 26}))
    for name, parameters in CASES.items():
        point, integrals = prepared(parameters)
        for way in (with_one_vector, with_block):
            started = time.process_time()
            iterations, products, energies = way(point, integrals)
            splitting = f", splitting {energies[1] - energies[0]:.4e}" if point.wanted.states > 1 else ""
            print(
                f"{name:18} {way.__name__:16} {iterations:5} iterations, {products:5} products,",
                f"{time.process_time() - started:6.2f} s, energy {energies[0]:.10f}{splitting}",
                flush=True,
            )


if __name__ == "__main__":
    with one_blas_thread:
        main()

"""FCI, Hartree-Fock and coupled cluster know only an orbital set and its integrals, whatever their symmetry."""

from collections import Counter
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest

from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.low_order import cis_states, mp2_energy
from qdflow.cc.orbitals import ReferenceOrbitals, ladder, transform_kets
from qdflow.cc.solver import AmplitudeSolver
from qdflow.cc.triples import count_terms, prepare_triples, triples_terms
from qdflow.fci.chunks.shard import Shard
from qdflow.fci.determinants.strings import determinants
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.observables import measure_vector
from qdflow.fci.search import Eigensolver, Search, Target
from qdflow.fci.space import HAMILTONIAN, SPIN_SQUARED
from qdflow.fci.tuning import is_crowded
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.hf.mean_field import mean_field
from qdflow.hf.scf import solve_hartree_fock
from qdflow.model.sectors.sector import Sector, string_counts
from tests.shards import Shards
from tests.twins import determinants as twin
from tests.twins.random_model import SYMMETRIES, hartree_fock, random_model
from tests.twins.spin_orbital import SpinOrbitalModel

FILLED = 3
pytestmark = pytest.mark.parametrize("symmetry", SYMMETRIES)


def sectors(orbitals, seed, most=250):
    """For every number of electrons of each spin, one of its sectors that the twin can afford."""
    random = np.random.default_rng(seed)
    for down, up in combinations_with_replacement(range(len(orbitals) + 1), 2):
        sizes = (string_counts(orbitals, up), string_counts(orbitals, down))
        labels = sorted({orbitals.rule.add(first, second) for first, second in product(*sizes)})
        small = [sector for label in labels if (sector := Sector(orbitals, up, down, label)).dimension <= most]
        if up and small:
            yield small[random.integers(len(small))]


def slab_of(sector, integrals):
    return Slab(Problem(build_tables(sector), integrals, 1.0, 1.0))


def test_strings_are_counted_by_their_labels(symmetry):
    orbitals = random_model(symmetry, 0)[0].orbitals
    for electrons in range(len(orbitals) + 1):
        listed = Counter(twin.label_of(orbitals, each) for each in combinations(range(len(orbitals)), electrons))
        assert list(string_counts(orbitals, electrons).items()) == sorted(listed.items())


@pytest.mark.long
def test_sigma_equals_the_determinant_hamiltonian_at_every_filling(symmetry):
    (integrals, v), kinds = random_model(symmetry, 1), set()
    for sector in sectors(integrals.orbitals, 1, most=100):
        up, down = determinants(sector, np.arange(sector.dimension))
        assert np.hstack([up, down + len(v)]).tolist() == list(map(list, twin.determinants(sector)))
        slab = slab_of(sector, integrals)
        slab.vector(0)[:] = vector = np.random.default_rng(2).normal(size=sector.dimension)
        slab.apply(HAMILTONIAN, 0, 1)
        slab.apply(SPIN_SQUARED, 0, 2)
        np.testing.assert_allclose(slab.vector(1), twin.dense_hamiltonian(sector, v) @ vector, atol=1e-11)
        np.testing.assert_allclose(slab.vector(2), twin.dense_spin_squared(sector) @ vector, atol=1e-11)
        kinds.add((sector.by_holes, is_crowded(sector)))
    assert kinds >= {(False, False), (False, True), (True, False)}


def middling_sectors(orbitals):
    """The largest below half filling and the largest above it."""
    affordable = [sector for sector in sectors(orbitals, 3) if min(sector.carriers) > 1]
    return [max((s for s in affordable if s.by_holes == kind), key=lambda s: s.dimension) for kind in (False, True)]


@pytest.mark.long
@pytest.mark.parametrize("solver", ["lanczos", "davidson"])
def test_the_lowest_states_are_those_of_dense_diagonalisation(symmetry, solver):
    integrals, v = random_model(symmetry, 4, strength=0.3)
    for sector in middling_sectors(integrals.orbitals):
        target = Target(sector, states=3, tolerance=1e-8, solver=solver)
        search = Eigensolver(slab_of(sector, integrals), target, 12, Search())
        while not search.finished:
            search.step()
        expected = np.linalg.eigvalsh(twin.dense_hamiltonian(sector, v))[:3]
        assert sorted(state.energy for state in search.search.found) == pytest.approx(expected, abs=1e-11)


@pytest.mark.long
def test_density_matrices_are_those_of_the_determinants(symmetry):
    orbitals = random_model(symmetry, 5)[0].orbitals
    size, random = len(orbitals), np.random.default_rng(5)
    there = random.normal(size=size)
    for sector in [*middling_sectors(orbitals), Sector(orbitals, 1, 0, int(orbitals.labels[0]))]:
        vector = random.normal(size=sector.dimension)
        vector /= np.linalg.norm(vector)
        state = dict(zip(twin.determinants(sector), vector, strict=True))
        one, two = np.zeros((2, size, size)), np.zeros((size, size))
        for determinant, coefficient in state.items():
            for r, p in product(determinant, range(size)):
                sign, result = twin.act(determinant, [r], [p + r - r % size])
                one[r // size, p, r % size] += sign * coefficient * state.get(result, 0)
                for s, q in product(determinant, range(size)):
                    sign, result = twin.act(determinant, (r, s), (q + s - s % size, p + r - r % size))
                    two[q, s % size] += there[p] * there[r % size] * sign * coefficient * state.get(result, 0)
        measured = measure_vector(sector, vector, lambda _: (1.0, there))
        np.testing.assert_allclose(measured.density_matrices, one, atol=1e-12)
        np.testing.assert_allclose(measured.conditional_density, two / (there @ one.sum(axis=0) @ there), atol=1e-12)


@pytest.mark.long
def test_chunks_add_up_to_the_whole_product(symmetry):
    integrals, v = random_model(symmetry, 6)
    for sector in middling_sectors(integrals.orbitals):
        shards = Shards(sector, (integrals, 1.0, 1.0), hosts=[0, 0, 1], chunks=5)
        shards.randomise(0, seed=400)
        shards.on_chunks(Shard.apply_chunk, HAMILTONIAN, 0, 1)
        vector, result = shards.vector(0), shards.vector(1)
        np.testing.assert_allclose(result, twin.dense_hamiltonian(sector, v) @ vector, atol=1e-11)


@pytest.mark.parametrize("seed", [7, 8])
def test_hartree_fock_and_the_methods_on_it_agree_with_plain_twins(symmetry, seed):
    integrals, v = random_model(symmetry, seed, strength=0.06)
    orbitals = integrals.orbitals
    solution = solve_hartree_fock(mean_field(integrals, FILLED), 1.0, 1e-11, 200)
    energy, levels = hartree_fock(orbitals, v, FILLED)
    assert (solution.converged, solution.energy) == (True, pytest.approx(energy, abs=1e-10))
    np.testing.assert_allclose(np.sort(solution.orbital_energies), levels, atol=1e-9)

    c, reference = solution.coefficients, ReferenceOrbitals(orbitals, FILLED, solution.coefficients)
    hamiltonian = Hamiltonian(reference, 1.0, [transform_kets(integrals, reference)])
    solver = AmplitudeSolver(hamiltonian, singles=True, tolerance=1e-11)
    while not (solver.converged or solver.stuck):
        solver.advance([ladder(integrals, reference, solver.pair_functions())])
    ingredients = prepare_triples(hamiltonian, *solver.split())
    triples = sum(triples_terms(orbitals, ingredients, range(count_terms(orbitals, FILLED))))

    turned = np.einsum("pqrs,pa,qb,rc,sd->abcd", v, c, c, c, c, optimize=True)
    model = SpinOrbitalModel(c.T @ np.diag(orbitals.energies) @ c, turned, 2 * FILLED)
    amplitudes = model.solve(singles=True)
    expected = [model.mp2(), model.energy(*amplitudes), model.triples(*amplitudes)]
    assert abs(expected[2]) > 1e-7
    assert [mp2_energy(hamiltonian), solver.path.history[-1][0], triples] == pytest.approx(expected, abs=1e-10)


@pytest.mark.long
def test_cis_is_fci_among_the_single_excitations(symmetry):
    integrals, v = random_model(symmetry, 9)
    orbitals, expected = integrals.orbitals, []
    reference, filled = ReferenceOrbitals(orbitals, FILLED), {*range(FILLED), *range(len(v), len(v) + FILLED)}
    for sector in (Sector(orbitals, FILLED, FILLED, parities) for parities in range(orbitals.rule.mask + 1)):
        singles = [n for n, each in enumerate(twin.determinants(sector)) if len(set(each) - filled) <= 1]
        expected += list(np.linalg.eigvalsh(twin.dense_hamiltonian(sector, v)[np.ix_(singles, singles)]))
    levels = cis_states(Hamiltonian(reference, 1.0, [transform_kets(integrals, reference)]))
    assert [level.energy for level in levels] == pytest.approx(sorted(expected), abs=1e-10)

"""What H makes of a state outside its basis, against the dense Hamiltonian of the basis and the pool together."""

import numpy as np
import pytest

from qdflow.adaptive.landscape import landscape_of
from qdflow.adaptive.outside.coupling import Surroundings
from qdflow.adaptive.outside.of_many import Many, couplings_of_many
from qdflow.adaptive.outside.of_pair import Pair, couplings_of_pairs
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.point import Point
from qdflow.model.sectors.sector import Sector
from tests.twins.determinants import dense_hamiltonian, determinants, four_index

SIZE, WITH_POOL = 3, 6
WELLS = {
    "two mirrors": {"anisotropy": 1.3, "thickness": 0.5},
    "circular, in a field": {"well": "r^2/2 + r^4/20", "omega_c": 0.3},
    "one mirror, in a field": {"well": "double", "separation": 2, "detuning": 0.3, "omega_c": 0.7},
    "complex": {"well": "x^2/2 + y^2 + x^2*y/9 + x*y^2/7 + r^4/30", "omega_c": 0.5},
}


@pytest.fixture(scope="module", params=WELLS)
def model(request):
    dot = Point.of("fci", 2, basis_size=WITH_POOL, **WELLS[request.param]).dot
    potential = dot.one_electron.potential()
    orbitals = dot.one_electron.confined_orbitals(potential, WITH_POOL)
    space = landscape_of(dot, potential, orbitals).space_around(orbitals, is_exact=False)
    integrals, nodes = well_integrals(orbitals, dot.screening), np.arange(len(space.areas))
    values, gaps = space.at_nodes(space.functions_of(orbitals)), np.ones((WITH_POOL - SIZE,) * 2)
    around = Surroundings(space, nodes, values, SIZE, np.zeros((WITH_POOL - SIZE, SIZE)), gaps, 0.0 * nodes)
    return integrals.orbitals, four_index(integrals) * np.sqrt(orbitals.unit), around


@pytest.mark.parametrize(("up", "down"), [(1, 1), (2, 0), (2, 1), (2, 2), (3, 1)])
def test_the_weights_with_one_and_two_electrons_in_the_pool(model, up, down):
    whole, v, around = model
    lowest = OrbitalSet(whole.energies[:SIZE], whole.labels[:SIZE], whole.rule, is_complex=whole.is_complex)
    label = whole.rule.total(np.append(whole.labels[:up], whole.labels[:down]))
    small, large = Sector(lowest, up, down, label), Sector(whole, up, down, label)
    in_pool = np.array([[orbital % WITH_POOL >= SIZE for orbital in own] for own in determinants(large)]).sum(axis=1)
    hamiltonian = dense_hamiltonian(large, v)
    state = np.linalg.eigh(hamiltonian[np.ix_(in_pool == 0, in_pool == 0)])[1][:, 0]
    weights = np.bincount(in_pool, np.abs(hamiltonian[:, in_pool == 0] @ state) ** 2, 3)

    ways = [(Many, couplings_of_many), *[(Pair, couplings_of_pairs)] * (up + down == 2)]
    for kind, couplings_of in ways:
        (coupling,) = couplings_of([kind(small, state)], around)
        assert np.trace(kind(small, state).density) == pytest.approx(up + down)
        assert np.trace(coupling.singles) == pytest.approx(weights[1], rel=1e-3, abs=1e-12)
        assert coupling.doubles.sum() == pytest.approx(weights[2], rel=1e-3, abs=1e-12)
        assert np.trace(coupling.density_of_doubles) == pytest.approx(2 * weights[2], rel=1e-3, abs=1e-12)


def test_a_convolution_gives_the_potentials_of_the_matrix(model, monkeypatch):
    monkeypatch.setattr("qdflow.adaptive.space.plane._ELEMENTS_PER_CELL", 0)
    space, nodes, values = model[2][:3]
    for row, label in zip(values.rows, values.labels, strict=True):
        density, own = (values.rows[0].conj() * row)[None, ::2], space.unsigned(label - values.labels[0])
        by_matrix = density @ space.interaction(own, nodes, nodes[::2]).T
        np.testing.assert_allclose(space.potentials(density, own, nodes[::2], nodes), by_matrix, atol=1e-12)

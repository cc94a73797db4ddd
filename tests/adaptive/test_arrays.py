"""The expansion of an array in patches, against spins that are known and against FCI of all its electrons."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import qdflow
from qdflow.adaptive.arrays import expansion
from qdflow.adaptive.arrays.charges import NoArray, lowest_charges, second_electron
from qdflow.adaptive.arrays.manifold import Manifold, manifold_of
from qdflow.adaptive.arrays.patches import bonds_of, image_of, patches_up_to, weights_of
from qdflow.adaptive.arrays.spins import at_every_sz, with_spins_down
from qdflow.adaptive.arrays.summation import summed
from qdflow.adaptive.choice.demands import Aim
from qdflow.adaptive.space.space import Repulsion
from qdflow.graph.fci.arrays.tasks import find_array
from qdflow.model.sources import NO_SOURCES
from qdflow.wells.basin import basin_of
from tests.twins.spin_array import SILICON, row, spin_hamiltonian

GRID = np.array(list(product(range(3), range(2))), dtype=float)  # its electrons are 0 2 4 below 1 3 5
MIRROR = np.array([4, 5, 2, 3, 0, 1])


def aim(states, accuracy=0.02, sz=0, one_spin=False):
    return Aim(0, sz, one_spin, states, accuracy, 3e7, 1e-6)


def model_array(places, images):
    orbitals = SimpleNamespace(energies=np.zeros(len(places)), unit=1.0)
    fields = {"places": places, "images": images, "orbitals": orbitals, "repulsions": np.zeros((len(places),) * 2)}
    return type("ModelArray", (), {**fields, "energy": 0.0, "gap": 100.0, "__len__": lambda _: len(places)})()


def model_manifold(terms, patch, outside=0.0, is_final=False):
    """A share of its H has come from outside the orbitals."""
    matrices = np.zeros(Manifold.shape_of(patch), dtype=complex)
    matrices[0] = spin_hamiltonian(terms, patch)
    matrices[3] = outside * matrices[0]
    return Manifold(matrices, outside / 4, is_final, 0.0, 0.0)


def exact_levels(terms, count, down):
    states = with_spins_down(count, down)
    return np.linalg.eigvalsh(spin_hamiltonian(terms, tuple(range(count)))[np.ix_(states, states)])


def test_a_grid_has_its_sides_as_bonds_and_each_is_counted_once():
    bonds = bonds_of(GRID)
    assert (bonds == (np.linalg.norm(GRID[:, None] - GRID, axis=2) == 1)).all()
    weights = weights_of(patches := list(patches_up_to(3, bonds)))
    assert [patch for patch in patches if len(patch) == 4] == [(0, 1, 2, 3), (2, 3, 4, 5)]
    assert [patch for patch in patches if len(patch) == 3] == [(0, 2, 4), (1, 3, 5)]  # the others lie in rings
    for patch in [*patches, (0, 1, 2)]:
        assert sum(weight for other, weight in weights.items() if set(patch) <= set(other)) == 1


def test_one_sz_gives_a_hamiltonian_at_all():
    whole = spin_hamiltonian({(0, 1): 1.0, (1, 3): 0.3, (0, 2, 3): 0.7}, (0, 1, 2, 3))
    whole += whole @ whole
    least = with_spins_down(4, 2)
    assert at_every_sz(whole[np.ix_(least, least)][None], 4)[0] == pytest.approx(whole)


@pytest.mark.parametrize("sz", [0, 1])
def test_patches_add_up_to_a_known_hamiltonian_with_its_mirror_in_a_field(sz):
    terms = {(0, 1): 1.0, (0, 2): 0.8, (1, 3): 0.6, (2, 3): 0.25, (0, 3): 0.1, (0, 1, 2): 0.2, (1, 2, 3): -0.3}
    for sites, strength in list(terms.items()):  # the mirror turns the field round, and so the chiral terms
        image = tuple(MIRROR[list(sites)].tolist())
        terms[image] = terms.get(image, 0) + strength * (-1) ** len(sites)
    patches, images = patches_up_to(3, bonds_of(GRID)), {0: MIRROR}
    originals = {image_of(patch, images).original for patch in patches if len(patch) > 1}
    solved = {patch: model_manifold(terms, patch) for patch in originals}
    spectrum = summed(model_array(GRID, images), patches, solved, aim(15, sz=sz))
    assert spectrum.energies == pytest.approx(exact_levels(terms, 6, 3 - sz))
    assert spectrum.couplings[[0, 2, 4, 0], [1, 3, 3, 5]] == pytest.approx([1.0, 0.5, 0.1, 0.0])


def expanded(further, accuracy, outside):
    """A row of eight, whose exchange falls by `further` with each electron between; and the error of its gap."""
    terms = {(i, j): further ** (j - i - 1) for i in range(8) for j in range(i + 1, 8)}
    own = expansion.Expansion(model_array(np.arange(8.0)[:, None] * [1, 0], {}), aim(2, accuracy))
    while own.waiting:
        patch, asked = next(iter(own.waiting.items()))
        own.take(patch, model_manifold(terms, patch, *outside(asked)))
    return own, abs(np.diff(own.best.energies)[0] - np.diff(exact_levels(terms, 8, 4))[0])


@pytest.mark.parametrize(
    ("further", "accuracy", "largest", "limit"), [(0.01, 0.02, 3, None), (0.1, 0.005, 4, None), (0.3, 1e-3, 4, "order")]
)
def test_the_patches_grow_until_the_accuracy_is_met_or_they_cannot(further, accuracy, largest, limit):
    own, error = expanded(further, accuracy, lambda asked: (0.0,))
    assert (max(map(len, own.solved)), own.limit and own.limit.value) == (largest, limit)
    assert error < own.best.doubt(1, 0)
    assert (own.best.excess <= 1) == (limit is None)


def test_rough_patches_are_solved_again_unless_they_are_at_their_limit():
    own, _ = expanded(0.001, 0.02, lambda asked: (4 * asked,))
    assert own.best.excess <= 1
    assert expanded(0.001, 0.02, lambda asked: (0.5, True))[0].limit is expansion.Limit.ORBITALS


def test_more_states_than_the_spins_have_are_left_to_fci():
    with pytest.raises(NoArray, match="more states"):
        expansion.Expansion(model_array(GRID, {}), aim(6, one_spin=True))


@pytest.mark.parametrize("seed", range(6))
def test_the_charges_are_the_lowest_of_all(seed):
    random = np.random.default_rng(seed)
    levels, of_second = random.normal(size=6), random.uniform(2, 4, size=6)
    repulsions = 1 / (np.linalg.norm(GRID[:, None] - GRID, axis=2) + np.diag([np.inf] * 6))
    numbers = np.array([own for own in product(range(3), repeat=6) if sum(own) == 4 and own.count(2) < 2])
    energies = numbers @ levels + (numbers @ repulsions * numbers).sum(axis=1) / 2 + (numbers == 2) @ of_second
    best = np.where(numbers.max(axis=1) == 1, energies, np.inf).argmin()
    charges = lowest_charges(levels, repulsions, of_second, 4)
    assert charges.occupied.tolist() == np.flatnonzero(numbers[best]).tolist()
    assert charges.gap == pytest.approx(np.delete(energies, best).min() - energies[best])


@pytest.mark.parametrize(("omega", "exact"), [(1, 3), (1 / 6, 2 / 3)])
def test_a_second_electron_costs_a_little_more_than_its_estimate(omega, exact):
    """Taut's exact energies of two electrons in a parabola."""
    estimate = second_electron(*np.array([[np.sqrt(np.pi * omega / 2)], [omega], [omega]]))[0]
    assert 0.8 < estimate / (exact - 2 * omega) < 1


def by_patches(dot, wanted):
    array, repulsion = find_array(dot, NO_SOURCES).array, Repulsion(dot.strength, dot.screening)
    basin, patches = basin_of(dot.one_electron.potential()), patches_up_to(3, bonds_of(array.places))
    originals = {image_of(patch, array.images).original for patch in patches if len(patch) > 1}
    solved = {patch: manifold_of(patch, array, basin, repulsion, wanted, lambda *_: None) for patch in originals}
    return summed(array, patches, solved, wanted)


def test_triples_give_the_splittings_of_a_chain_of_four():
    """The lowest of S = 1 and of S = 2, by FCI of all four electrons in the lowest 84 orbitals."""
    point = qdflow.solve(**SILICON, well=row(4, 55, 3.0569), electrons=4, basis_size=4)
    spectrum = by_patches(point.solved_point.dot, aim(6, 0.016))
    mhz = 241_799 * point.rows[0]["energy_mev"] / point.energy
    for state, expected in [(1, 5.16), (5, 17.95)]:
        splitting, uncertainty = spectrum.energies[state] - spectrum.energies[0], spectrum.doubt(state, 0)
        assert abs(mhz * splitting - expected) < 2 * mhz * uncertainty < 0.06 * expected


@pytest.mark.long
def test_triples_give_the_levels_of_a_zigzag_of_four_in_a_field():
    given = {"well": row(4) + "+0.25*y*cos(x/20)", "field_tesla": 1.5}
    whole = qdflow.solve(**SILICON, **given, electrons=4, states=6, accuracy=0.03)
    spectrum = by_patches(whole.solved_point.dot, aim(6, 0.03))
    assert spectrum.spins.tolist() == [own["total_spin"] for own in whole.rows]
    assert abs(spectrum.energies[0] - whole.energy) < spectrum.doubt(0) + whole.rows[0]["uncertainty"] < 2e-4
    for state, own in enumerate(whole.rows[1:], start=1):
        splitting, uncertainty = own["energy"] - whole.energy, spectrum.doubt(state, 0)
        assert spectrum.energies[state] - spectrum.energies[0] == pytest.approx(splitting, rel=0.03)
        assert uncertainty < 0.06 * splitting

"""Trial functions and their local energy."""

import numpy as np
import pytest

from qdflow.model.point import Point
from qdflow.qmc.kernels.walk import Pace
from qdflow.qmc.sampling.schedule import suits_singles
from qdflow.qmc.trial import function as layout
from qdflow.qmc.trial.first_order import lowest_state
from qdflow.qmc.trial.function import Confinement
from qdflow.qmc.trial.manifold import Parabola, lowest_manifold
from qdflow.qmc.trial.nodes import nodes_of
from qdflow.qmc.trial.optimisation import first_guess
from qdflow.qmc.trial.preparation import prepare_pair
from qdflow.qmc.walkers import local_energies, walk
from tests.twins import trial_function as twin

FLAT, SPHERE, LENS = Parabola(), Parabola(1.0, 1.0), Parabola(1.0, 1.7)
# The parabola, the electrons of each spin, M, and the energy without interaction.
SECTORS = [
    (FLAT, 1, 0, 3, 4),
    (FLAT, 3, 3, 0, 10),
    (FLAT, 2, 2, 0, 6),
    (FLAT, 2, 1, 4, 7),
    (FLAT, 5, 4, 2, 19),
    (FLAT, 4, 0, 10, 14),
    (FLAT, 8, 7, 1, 40),
    (SPHERE, 3, 2, 1, 10.5),
    (LENS, 4, 3, 0, 18.65),
]


def trial_of(parabola, up, down, total_m, coupling):
    manifold = lowest_manifold(parabola, up, down, total_m, 0.0)
    state, _ = lowest_state(manifold, parabola, 1.0, of_any_spin=False)
    nodes = nodes_of(state, manifold.orbitals, *parabola)
    return first_guess(Confinement(*parabola), coupling, nodes, 2.0), state, manifold.orbitals


def dimensions_of(trial):
    return 3 if trial.confinement.along_z else 2


def scattered(trial, random, walkers=8):
    return random.normal(size=(walkers, trial.nodes.electrons, 3)) * [1, 1, dimensions_of(trial) - 2]


@pytest.mark.parametrize("sector", SECTORS, ids=str)
def test_the_local_energy_is_that_of_finite_differences(sector):
    (parabola, up, down, total_m, _), random = sector, np.random.default_rng(0)
    trial, state, orbitals = trial_of(parabola, up, down, total_m, 1.3)
    trial = trial.with_parameters(0.1 * random.normal(size=layout.PARAMETERS))
    walkers = scattered(trial, random)

    def psi(places):
        free = twin.free_state(state, orbitals, parabola, places)
        return (free.real if total_m else free.real + free.imag) * np.exp(twin.correlation(trial, places))

    def potential(x, y, z):
        return (parabola.in_plane**2 * (x**2 + y**2) + parabola.along_z**2 * z**2) / 2

    (found,), _ = local_energies(trial, walkers, trial.jastrow.parameters[None])
    expected = [twin.local_energy(psi, potential, 1.3, own, dimensions_of(trial)) for own in walkers[[0, 7]]]
    assert found[[0, 7]] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("sector", SECTORS, ids=str)
def test_without_interaction_the_local_energy_never_varies_along_a_walk(sector):
    *numbers, energy = sector
    trial, random = trial_of(*numbers, 0.0)[0], np.random.default_rng(1)
    _, trace = walk(trial, scattered(trial, random, 16), Pace(0.3, 10, False), 5, random)
    assert trace.sums[:, 1] / trace.sums[:, 0] == pytest.approx(energy, abs=1e-8)
    assert np.ptp(trace.potential) > 1


@pytest.mark.parametrize("sector", [(FLAT, 3, 3, 0, 10), (FLAT, 21, 21, 0, 182), (SPHERE, 10, 10, 0, 60)], ids=str)
def test_single_precision_keeps_that_energy_to_the_rounding_that_the_schedule_allows_for(sector):
    *numbers, energy = sector
    trial, random = trial_of(*numbers, 0.0)[0], np.random.default_rng(1)
    walkers, _ = walk(trial, scattered(trial, random, 32), Pace(0.3, 10, False), 3, random)
    _, trace = walk(trial, walkers.astype(np.float32), Pace(0.02, 20, True), 5, random, energy)
    assert trace.sums[:, 1] / trace.sums[:, 0] == pytest.approx(energy, rel=1.2e-7)
    assert np.ptp(trace.potential) > 1


def test_single_precision_is_not_for_sums_of_determinants_nor_for_errors_near_its_rounding():
    assert suits_singles(100, 2, 20.0, 0.1 / 256)
    assert not suits_singles(100, 3, 20.0, 0.1 / 256)
    assert not suits_singles(10**5, 2, 20.0, 0.1 / 256)
    assert not suits_singles(0, 2, 10.0, 0.0)


def test_the_local_energy_in_a_tabulated_well_is_that_of_finite_differences():
    point = Point.of("dmc", 2, well="(x^2 + 2 * y^2) / 2 + x^4 / 20 + x / 5", seed=0)
    prepared, potential = (
        prepare_pair(point, 0, point.dot.one_electron.potential()),
        point.dot.one_electron.potential().function,
    )
    trial, (left, below) = prepared.start.trial, prepared.rings.origin

    def psi(places):
        return np.exp(local_energies(trial, np.array([places] * 8), trial.jastrow.parameters[None])[1][0, 0])

    def in_its_units(x, y, _):
        scale = prepared.unit**0.5
        return potential((x - left) / scale, (y - below) / scale) / prepared.unit - prepared.offset / 2

    walkers = prepared.start.walkers[:8]
    (found,), _ = local_energies(trial, walkers, trial.jastrow.parameters[None])
    assert found == pytest.approx(
        [twin.local_energy(psi, in_its_units, trial.coupling, w, 2, 1e-4) for w in walkers], abs=1e-4
    )


@pytest.mark.long
@pytest.mark.parametrize(("strength", "is_warned"), [(1, False), (3000, True)])
def test_electrons_that_are_pushed_to_the_edge_of_a_table_get_a_warning(strength, is_warned):
    point = Point.of("vmc", 2, well="(x^2 + y^2) / 2", strength=strength, seed=0)
    assert (
        any("edge" in caution for caution in prepare_pair(point, 0, point.dot.one_electron.potential()).cautions)
        == is_warned
    )


@pytest.mark.parametrize(("dimensions", "parallel"), [(2, False), (2, True), (3, False), (3, True)])
def test_the_cusps_cancel_the_repulsion(dimensions, parallel):
    trial, random = trial_of(SPHERE if dimensions == 3 else FLAT, 3, 2, 1, 2.0)[0], np.random.default_rng(2)
    walkers = np.repeat(scattered(trial, random, 1), 8, axis=0)
    walkers[:, 1 if parallel else 3] = walkers[:, 0] + np.outer(1e-4 * 0.5 ** np.arange(8), [1, 0, 0])
    (found,), _ = local_energies(trial, walkers, trial.jastrow.parameters[None])
    assert np.ptp(found) < 0.1  # where the repulsion rises from 2e4 to over 2e6


@pytest.mark.parametrize(("electrons", "total_m", "spin"), [(4, 0, 0), (4, 0, 1), (3, 3, 0.5), (8, 0, 0), (9, 2, 0.5)])
def test_the_determinants_are_those_of_fci_at_a_weak_interaction(run, electrons, total_m, spin):
    up = round(electrons / 2 + spin)
    manifold = lowest_manifold(FLAT, up, electrons - up, total_m, 0.5)
    state, _ = lowest_state(manifold, FLAT, 1.0, of_any_spin=False)
    shells = 1 + max(2 * n + abs(m) for n, m, _ in manifold.orbitals)
    point = run(electrons=electrons, M=total_m, spin=spin, shells=shells, strength=1e-5, tolerance=1e-11).point()
    expected = {frozenset(each["orbitals"]): each["weight"] for each in point.leading_determinants()}
    for strings, coefficient in state.items():
        named = frozenset((*manifold.orbitals[each][:2], 0.5 - down) for down in (0, 1) for each in strings[down])
        assert coefficient**2 == pytest.approx(expected.get(named, 0.0), abs=1e-3)


@pytest.mark.parametrize(
    ("parabola", "electrons", "spin"), [(FLAT, 4, 1), (FLAT, 9, 1.5), (FLAT, 16, 2), (SPHERE, 5, 1.5)]
)
def test_a_half_filled_shell_follows_hunds_rule(parabola, electrons, spin):
    manifold = lowest_manifold(parabola, (electrons + 1) // 2, electrons // 2, 0, 0.5)
    assert lowest_state(manifold, parabola, 1.0, of_any_spin=True)[1] == spin

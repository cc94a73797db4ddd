"""Matrix elements, transition densities and spectral weights: against twins, exact results and sum rules."""

import numpy as np
import pytest

import qdflow
from qdflow.states import removals
from qdflow.states.quadrature import Quadrature
from tests.states.dots import DOUBLE, KINDS, LOPSIDED, WITH_SHAPES, solved
from tests.twins import between_states as twin


def wave(x, y):
    """It has no symmetry, and its matrix is not Hermitian."""
    return np.exp(0.7j * x - 0.1 * (y - 0.4) ** 2) + 0.3 * x * y


def one(x, y):
    return 1.0


def expected_matrix(bra, one_body, ket, overlaps):
    return np.array(
        [[twin.element(i, one_body, j, overlaps) for j in twin.states_of(ket)] for i in twin.states_of(bra)]
    )


def expected_weights(fewer, more, overlaps):
    kets = twin.states_of(more)
    return np.array([[twin.spectral_weight(i, j, overlaps) for j in kets] for i in twin.states_of(fewer)])


@pytest.fixture(autouse=True)
def several_batches(monkeypatch):
    monkeypatch.setattr(removals, "_AMPLITUDES_AT_ONCE", 200)


@pytest.mark.parametrize("kind", KINDS)
def test_a_matrix_and_the_two_body_density_equal_their_twins(kind):
    point = solved(**KINDS[kind])
    size = len(point.basis.levels)
    f = one_body = np.random.default_rng(1).normal(size=(size, size, 2)) @ [1, 1j]
    if kind in WITH_SHAPES:
        f, one_body = wave, twin.between_orbitals(point, wave, point, points=240 if kind == "ring" else 90)
    # The ring's orbitals have a cusp at the centre, which limits the twin's grid.
    expected = expected_matrix(point, one_body, point, np.eye(size))
    assert point.matrix(f) == pytest.approx(expected, abs=1e-6 if kind == "ring" else 1e-8)
    assert point.two_body_density(1) == pytest.approx(twin.two_body_density(twin.state_of(point, 1), size), abs=1e-9)


THREE = {"electrons": 3, "shells": 3}
PAIRS = {
    "M": (THREE, THREE | {"M": -1}),
    "basis": (THREE | {"M": 1}, {"electrons": 3, "energy_cut": 4}),
    "spin given": (THREE | {"spin": 1.5, "sz": -0.5}, THREE | {"M": 1, "sz": -0.5, "states": 6}),
    "omega": (THREE | {"M": 1}, {"electrons": 3, "energy_cut": 3, "M": -1, "omega": 0.8}),
    "well": ({"electrons": 3, "basis_size": 4, "detuning": 0.4, **DOUBLE}, {"electrons": 3, "basis_size": 5, **DOUBLE}),
    "kind of well": ({"electrons": 2, "shells": 3}, {"electrons": 2, "basis_size": 5, **DOUBLE}),
}


@pytest.mark.parametrize("differing", PAIRS)
def test_elements_between_two_points_equal_their_twins(differing):
    for bra, ket in (points := [solved(**own) for own in PAIRS[differing]]), points[::-1]:
        one_body, overlaps = (twin.between_orbitals(bra, f, ket) for f in (wave, one))
        expected, found = expected_matrix(bra, one_body, ket, overlaps), bra.matrix(wave, other=ket)
        assert np.abs(expected).max() > 0.01
        assert found == pytest.approx(expected, abs=1e-8)

        x, (i, j) = np.linspace(-7, 7, 90), np.unravel_index(np.abs(expected).argmax(), expected.shape)
        density = bra.transition_density(i, j, x[:, None], x, other=ket)
        assert (density * wave(x[:, None], x)).sum() * (x[1] - x[0]) ** 2 == pytest.approx(expected[i, j], abs=1e-8)


def test_nothing_without_spin_joins_different_sz():
    assert not solved(**THREE).matrix("x^2", other=solved(**THREE, sz=-0.5)).any()


ADDITIONS = {
    "spin up": ({"electrons": 2, "shells": 3}, THREE | {"M": 1}),
    "spin down": (THREE | {"M": 1}, {"electrons": 4, "shells": 3, "states": 4}),
    "negative sz": (THREE | {"sz": -0.5}, {"electrons": 4, "shells": 3, "M": -1, "sz": -1}),
    "both spins given": (THREE | {"spin": 1.5, "sz": -0.5}, {"electrons": 4, "shells": 3, "spin": 1, "sz": 0}),
    "one spin given": ({"electrons": 2, "shells": 3, "M": 1}, THREE | {"spin": 1.5, "sz": 0.5}),
    "energy cut": ({"electrons": 2, "energy_cut": 4}, {"electrons": 3, "energy_cut": 4, "M": 1}),
    "crowded": (KINDS["crowded"], {"electrons": 10, "shells": 3}),
    "complex": ({"electrons": 2, "basis_size": 4, **LOPSIDED}, KINDS["complex"]),
    "another well": ({"electrons": 2, "basis_size": 4, "detuning": 0.4, **DOUBLE}, KINDS["parities"]),
    "another omega": (THREE | {"M": 1}, {"electrons": 4, "shells": 3, "omega": 0.7}),
}


@pytest.mark.parametrize("case", ADDITIONS)
def test_spectral_weights_equal_their_twin(case):
    fewer, more = (solved(**own) for own in ADDITIONS[case])
    expected = expected_weights(fewer, more, twin.between_orbitals(fewer, one, more))
    assert expected.max() > 0.01
    assert fewer.spectral_weights(more) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("dot", [{"basis_size": 3, **LOPSIDED}, {"hamiltonian": KINDS["real arrays"]["hamiltonian"]}])
def test_spectral_weights_add_up_to_the_empty_and_the_filled_spin_orbitals(dot):
    def every_state(electrons, sz):
        return solved(electrons=electrons, sz=sz, states=40, **dot)

    pair = every_state(2, 0)
    added = sum(pair.spectral_weights(every_state(3, sz)).sum(axis=1) for sz in (0.5, -0.5))
    removed = sum(every_state(1, sz).spectral_weights(pair).sum(axis=0) for sz in (0.5, -0.5))
    assert added == pytest.approx(2 * len(pair.basis.levels) - 2, abs=1e-9)
    assert removed == pytest.approx(2, abs=1e-9)


@pytest.mark.parametrize("omega_c", [0, 1.2])
def test_kohns_theorem_and_the_sum_rule_of_thomas_reiche_and_kuhn(omega_c):
    """An energy cut keeps the centre of mass apart, so each holds exactly if a quantum more raises the cut by one."""
    dot, frequency = {"electrons": 3, "omega": 0.8, "omega_c": omega_c, "spin": 0.5}, np.hypot(0.8, omega_c / 2)
    ground, strength = solved(**dot, energy_cut=4, M=0, states=1), 0
    for turn in (1, -1):
        excited = solved(**dot, energy_cut=5, M=turn, states=6)
        squares, gaps = np.abs(ground.matrix("x", other=excited)[0]) ** 2, excited.energies() - ground.energy
        bright = squares.argmax()
        assert gaps[bright] == pytest.approx(frequency - turn * omega_c / 2, abs=1e-9)
        assert squares == pytest.approx(3 / (4 * frequency) * (np.arange(6) == bright), abs=1e-9)
        strength += 2 * gaps @ squares
    assert strength == pytest.approx(3, abs=1e-8)


def test_the_sum_rules_in_a_well_without_kohns_theorem():
    electron = solved(electrons=1, basis_size=24, states=24, omega_c=0.4, **DOUBLE)
    squares = np.abs(electron.matrix("x")[0]) ** 2
    assert 2 * (electron.energies() - electron.energy) @ squares == pytest.approx(1, abs=1e-4)
    assert squares.sum() == pytest.approx(electron.matrix("x^2")[0, 0].real, abs=1e-5)


def test_all_states_together_are_complete():
    """sum_j |<i|F|j>|^2 = <F^2>, which the two density matrices give."""
    point = solved(electrons=3, basis_size=3, states=9, **LOPSIDED)
    x = twin.between_orbitals(point, lambda x, y: x, point)
    square = np.sum(x @ x * point.density_matrix(2)) + np.einsum("pq,rs,pqrs", x, x, point.two_body_density(2))
    assert np.sum(np.abs(point.matrix("x")[2]) ** 2) == pytest.approx(square, abs=1e-8)


def test_wells_in_a_field_are_compared_in_one_gauge():
    """A parabola moved by d has the overlap exp(-d^2 (Omega + omega_c^2 / (4 Omega)) / 4) with itself."""
    field, frequency = {"electrons": 1, "omega_c": 1.4, "states": 1}, np.hypot(1, 0.7)
    here, moved = solved(**field, shells=1), solved(**field, well="((x - 0.6)^2 + (y + 0.8)^2) / 2", basis_size=3)
    assert abs(here.matrix("1", other=moved)[0, 0]) == pytest.approx(
        np.exp(-(frequency + 0.49 / frequency) / 4), abs=1e-7
    )

    slanting = {**field, "well": "(x - 0.5 + y)^2 / 2 + (x - y)^2 / 9"}  # its box changes shape with the basis
    few, many = (solved(**slanting, basis_size=size) for size in (1, 6))
    assert abs(few.matrix("1", other=many)[0, 0]) == pytest.approx(1, abs=1e-7)
    # In the round parabola's orbitals, a state of the ellipse has its own energy less the difference of the wells.
    circle, ellipse = solved(**field, shells=9), solved(**field, anisotropy=1.5, basis_size=2)
    overlaps = Quadrature(*(point.solved_point.hamiltonian.geometry for point in (circle, ellipse))).overlaps()
    in_circle = circle.hamiltonian.one_body.diagonal() @ np.abs(overlaps[:, 0]) ** 2
    assert in_circle == pytest.approx(ellipse.energy - ellipse.matrix("1.25 * y^2 / 2")[0, 0], abs=1e-5)


def test_three_dimensions():
    thin, thick = (solved(electrons=1, basis_size=1, states=1, omega_z=omega_z) for omega_z in (3, 2))
    assert thin.matrix("r^2", other=thick)[0, 0] == pytest.approx(np.sqrt(2 * np.sqrt(6) / 5), abs=1e-9)
    point, x = solved(**KINDS["three dimensions"]), np.linspace(-6, 6, 50)
    weights = wave(x[:, None], x) * (x[1] - x[0]) ** 2
    for state, z in ((0, None), (1, 0.3)):
        assert point.transition_density(state, state, x, 0.2, z) == pytest.approx(point.density_at(x, 0.2, state, z))
    assert np.sum(point.density_at(x[:, None], x, 1) * weights) == pytest.approx(point.matrix(wave)[1, 1], abs=1e-9)


def test_stored_points_of_mirrored_m_agree_with_those_solved_alone(run):
    stored = run(electrons=3, shells=3, M=[-1, 1], states=3, tolerance=1e-10)
    for total_m in (-1, 1):
        alone, point = solved(**THREE, M=total_m), stored.point(M=total_m)
        assert np.abs(point.matrix("1", other=alone)) == pytest.approx(3 * np.eye(3), abs=1e-8)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"electrons": 2, "shells": 3}, "needs as many"),
        (KINDS["field"], "different fields"),
        (KINDS["complex arrays"], "no shapes"),
        ({"electrons": 3, "basis_size": 4, "omega_z": 1.3}, "flat"),
        ({"method": "hf", "electrons": 2, "shells": 2, "states": 1}, 'Only method="fci"'),
    ],
)
def test_points_that_cannot_be_compared_are_refused(other, words):
    with pytest.raises(qdflow.InputError, match=words):
        solved(**THREE).matrix("x", other=solved(**other))


def test_other_mistakes_are_refused(run):
    point, arrays = solved(**THREE), solved(**KINDS["real arrays"])
    silicon, germanium = (solved(electrons=1, shells=1, states=1, material=name, omega=1) for name in ("Si", "Ge"))
    hasty = run(electrons=3, shells=5, max_iterations=2)
    for call, words in [
        (lambda: point.matrix("a * z"), "has a, z, but knows only"),
        (lambda: point.matrix(np.eye(5)), r"shape \(6, 6\)"),
        (lambda: point.matrix("x", other=hasty), "one point"),
        (lambda: point.spectral_weights(point), "one more"),
        (lambda: point.transition_density(0, 3, 0, 0), "states 0 to 2"),
        (lambda: arrays.matrix("x"), "basis.coefficients"),
        (lambda: arrays.transition_density(0, 1, 0, 0), "position"),
        (lambda: silicon.matrix("x", other=germanium), "different materials"),
    ]:
        with pytest.raises(qdflow.InputError, match=words):
            call()
    for call in (
        lambda own: point.matrix("x", other=own),
        lambda own: own.two_body_density(),
        lambda own: own.hamiltonian,
    ):
        with pytest.raises(qdflow.NotConvergedError):
            call(hasty.point())

"""A user's Hamiltonian is checked, and a point's own gives back the point's energies."""

import pickle

import numpy as np
import pytest

import qdflow
from tests.states.dots import KINDS, random_hamiltonian, solved

REAL, COMPLEX = (random_hamiltonian(3, kind) for kind in (float, complex))


@pytest.mark.parametrize("kind", KINDS)
def test_the_operator_and_the_arrays_have_the_points_energies(kind):
    point = solved(**KINDS[kind])
    hamiltonian, electrons = point.hamiltonian, point.rows[0]["electrons"]
    for state, energy in enumerate(point.energies()):
        vector, pairs = 1j * point.vector(state), point.two_body_density(state)
        assert hamiltonian.operator_for(state) @ vector == pytest.approx(energy * vector, abs=1e-8)
        parts = np.sum(hamiltonian.one_body * point.density_matrix(state)) + np.sum(hamiltonian.two_body * pairs) / 2
        assert hamiltonian.constant + parts == pytest.approx(energy, abs=1e-9)
        assert np.einsum("pqrr", pairs) == pytest.approx((electrons - 1) * point.density_matrix(state), abs=1e-9)
    dense = hamiltonian.operator @ np.eye(len(point.determinants()[0]))
    assert dense == pytest.approx(dense.conj().T, abs=1e-12)
    if point.rows[0]["spin"] is None:
        assert np.linalg.eigvalsh(dense)[0] == pytest.approx(point.energy, abs=1e-9)


def test_the_lowest_integral_of_the_parabola_is_the_exact_one():
    hamiltonian = solved(electrons=2, shells=2, omega=0.3, method="hf", states=1).hamiltonian
    assert hamiltonian.two_body[0, 0, 0, 0] == pytest.approx(np.sqrt(np.pi * 0.3 / 2))
    with pytest.raises(qdflow.InputError, match='Only method="fci"'):
        _ = hamiltonian.operator


def test_a_points_hamiltonian_can_be_solved_again_and_the_point_still_pickles():
    point = solved(**KINDS["complex"])
    again = qdflow.solve(hamiltonian=point.hamiltonian, electrons=3, states=3)
    assert again.energies() == pytest.approx(point.energies(), abs=1e-8)
    assert pickle.loads(pickle.dumps(point)).matrix("x") == pytest.approx(point.matrix("x"))


def test_a_fcidump_gives_the_hubbard_dimer(run, tmp_path):
    (tmp_path / "dimer").write_text("&FCI NORB=2, NELEC=2 /\n4.0 1 1 1 1\n4.0 2 2 2 2\n-1.0 2 1 0 0\n0.5 0 0 0 0\n")
    point = run(integrals="dimer", states=4).point()
    sites = point.basis.coefficients
    assert sites @ point.hamiltonian.one_body @ sites.T == pytest.approx(np.array([[0, -1], [-1, 0]]))
    assert point.hamiltonian.operator @ point.vector() == pytest.approx((2.5 - np.sqrt(8)) * point.vector())
    # The imbalance leads only to the state of energy U, with four times the weight of double occupation.
    imbalance = point.matrix(sites.T @ np.diag([1, -1]) @ sites)[0]
    assert imbalance**2 == pytest.approx([0, 0, 2 - np.sqrt(2), 0], abs=1e-9)


def test_four_indices_that_cannot_fit_are_refused_at_once():
    point = qdflow.solve(electrons=1, energy_cut=40)
    for call in (lambda: point.hamiltonian.two_body, point.two_body_density):
        with pytest.raises(qdflow.InputError, match=r"861 orbitals would take 4\.4 TB"):
            call()


def with_element(array, place, value):
    changed = array.copy()
    changed[place] = value
    return changed


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((np.ones(3), REAL.two_body), "square matrix"),
        ((REAL.one_body, np.ones((6, 6))), r"need \(3, 3, 3, 3\)"),
        (([[1, 2], [3]], REAL.two_body), "different lengths"),
        (("h", REAL.two_body), "must hold numbers"),
        ((with_element(REAL.one_body, (0, 0), np.nan), REAL.two_body), "finite"),
        ((np.tril(REAL.one_body), REAL.two_body), "not Hermitian.*triangles"),
        ((REAL.one_body, with_element(REAL.two_body, (0, 0, 1, 1), 9)), r"exchanged: \[0, 0, 1, 1\] is 9"),
        ((REAL.one_body, 1j * REAL.two_body), "two_body is not Hermitian"),
        ((COMPLEX.one_body, COMPLEX.two_body.transpose(0, 2, 1, 3)), "physicists' order"),
        ((REAL.one_body, REAL.two_body, 1j), "one real number"),
    ],
)
def test_bad_arrays_are_refused(arguments, words):
    with pytest.raises(qdflow.InputError, match=words):
        qdflow.Hamiltonian(*arguments)


def test_real_elements_in_the_physicists_order_are_suspected():
    with pytest.warns(qdflow.QdflowWarning, match="physicists' order"):
        hamiltonian = qdflow.Hamiltonian(REAL.one_body, REAL.two_body.transpose(0, 2, 1, 3))
    with pytest.raises(qdflow.InputError, match="no number of electrons"):
        _ = hamiltonian.operator

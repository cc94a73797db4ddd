"""`qdflow.solve(hamiltonian=...)`, against exact results, PySCF and a dense matrix in the user's own orbitals."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq

import qdflow
from qdflow.graph.fci.states import States
from tests.twins.own_orbitals import dense_matrix, density_matrix


def between_densities(matrix):
    """(pp|qq) = matrix[p, q]."""
    return np.einsum("pq,rs,pr->pqrs", *[np.eye(len(matrix))] * 2, matrix)


def ring(sites, repulsion, flux=0.0):
    hops = -np.exp(1j * flux / sites) * np.roll(np.eye(sites), 1, axis=0)
    return qdflow.Hamiltonian(hops + hops.conj().T, between_densities(repulsion * np.eye(sites)))


def random_arrays(size, h_is_complex, v_is_complex):
    """With no symmetry but the four that every interaction has."""
    random = np.random.default_rng(size)
    h, v = (
        random.normal(size=(size,) * n) + 1j * own * random.normal(size=(size,) * n)
        for n, own in ((2, h_is_complex), (4, v_is_complex))
    )
    v = v + v.transpose(2, 3, 0, 1)
    return h + h.conj().T, (v + v.transpose(1, 0, 3, 2).conj()) / 10


def energies(point):
    return [row["energy"] for row in point.rows]


def in_other_orbitals(h, v):
    """Complex ones, which changes no energy."""
    u = np.linalg.eigh(random_arrays(len(h), True, False)[0])[1] * np.exp(1j * np.arange(len(h)))
    return u.conj().T @ h @ u, np.einsum("abcd,ap,bq,cr,ds->pqrs", v, u.conj(), u, u.conj(), u, optimize=True)


@pytest.mark.parametrize("flux", [0, 0.9, np.pi])
def test_two_electrons_on_a_hubbard_ring_obey_the_exact_equation(flux):
    """A singlet of momentum K has 1 = U / L sum_k 1 / (E - e_k - e_(K - k))."""
    point = qdflow.solve(hamiltonian=ring(5, 3.0, flux), electrons=2, spin=0)
    band = -2 * np.cos((2 * np.pi * np.arange(5) + flux) / 5)
    roots = []
    for pairs in (band + band[(total - np.arange(5)) % 5] for total in range(5)):
        between = pairs.min() + 1e-9, pairs[pairs > pairs.min() + 1e-6].min() - 1e-9
        roots.append(brentq(lambda energy, own: 3.0 * np.mean(1 / (energy - own)) - 1, *between, args=(pairs,)))
    assert point.energy == pytest.approx(min(roots), abs=1e-10)


def test_the_half_filled_ring_of_four_sites_has_its_closed_form():
    """Its lowest state is the lowest root of E^3 - 3 U E^2 + (2 U^2 - 16) E + 24 U, and is not fully symmetric."""
    point = qdflow.solve(hamiltonian=ring(4, 4.0), electrons=4)
    assert point.energy == pytest.approx(min(np.roots([1, -12, 16, 96])), abs=1e-9)
    assert not point.rows[0]["message"]


@pytest.mark.parametrize("kinds", [(False, False), (True, False), (False, True), (True, True)])
@pytest.mark.parametrize(
    ("up", "down", "solver"), [(1, 0, "auto"), (1, 1, "auto"), (2, 1, "davidson"), (3, 2, "lanczos")]
)
def test_states_and_density_matrices_lead_back_to_the_users_orbitals(kinds, up, down, solver):
    h, v = random_arrays(4, *kinds)
    point = qdflow.solve(
        hamiltonian=qdflow.Hamiltonian(h, v, 0.7), electrons=up + down, states=2, solver=solver, tolerance=1e-9
    )
    levels, vectors = np.linalg.eigh(dense_matrix(h, v, up, down))
    assert energies(point) == pytest.approx(levels[:2] + 0.7, abs=1e-9)

    c = point.basis.coefficients
    np.testing.assert_allclose(
        c.conj() @ point.density_matrix() @ c.T, density_matrix(4, up, down, vectors[:, 0]), atol=1e-7
    )
    ups, downs = (
        np.array([[np.linalg.det(c[np.ix_(new, old)]) for old in own] for new in combinations(range(4), own.shape[1])])
        for own in point.determinants()
    )
    assert abs(np.vdot(vectors[:, 0], (ups * point.vector()) @ downs.T)) == pytest.approx(1, abs=1e-10)
    np.testing.assert_allclose(c @ point.hamiltonian.one_body @ c.conj().T, h, atol=1e-12)


@pytest.mark.parametrize("solver", ["lanczos", "davidson"])
def test_the_lowest_state_is_found_in_a_hidden_class_of_high_orbitals(solver):
    """The number of electrons in the upper level is conserved, and their attraction makes it just pay to move all."""
    upper = np.arange(6) >= 3
    attraction = between_densities(-(60 + 1e-3) / 15 * np.outer(upper, upper))
    point = qdflow.solve(hamiltonian=qdflow.Hamiltonian(np.diag(10.0 * upper), attraction), electrons=6, solver=solver)
    assert point.energy == pytest.approx(-1e-3, abs=1e-8)


@pytest.mark.parametrize("unit", [1e-23, 1e9])
def test_any_unit_of_energy_serves(unit):
    h, v = random_arrays(4, True, True)
    point = qdflow.solve(hamiltonian=qdflow.Hamiltonian(unit * h, unit * v), electrons=3)
    assert point.energy / unit == pytest.approx(np.linalg.eigvalsh(dense_matrix(h, v, 2, 1))[0], abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("is_complex", [False, True])
def test_every_method_with_a_basis_agrees_with_pyscf(is_complex):
    from pyscf import ao2mo, cc, fci, gto, mp, scf
    from pyscf.cc import ccd

    field = scf.RHF(molecule := gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="sto-3g", verbose=0)).run(conv_tol=1e-12)
    ccsd, c = cc.CCSD(field).run(conv_tol=1e-11), field.mo_coeff
    arrays = c.T @ field.get_hcore() @ c, ao2mo.restore(1, ao2mo.kernel(molecule, c), len(c))
    given = qdflow.Hamiltonian(*(in_other_orbitals(*arrays) if is_complex else arrays), molecule.energy_nuc())
    expected = {
        ("hf", 4): field.e_tot,
        ("mp2", 4): mp.MP2(field).run().e_tot,
        ("ccd", 4): ccd.CCD(field).run(conv_tol=1e-11).e_tot,
        ("ccsd", 4): ccsd.e_tot,
        ("ccsd(t)", 4): ccsd.e_tot + ccsd.ccsd_t(),
        ("fci", 4): fci.FCI(field).kernel()[0],
    }
    found = {key: qdflow.solve(hamiltonian=given, method=key[0], electrons=key[1]).energy for key in expected}
    assert found == pytest.approx(expected, abs=1e-7)
    ion = qdflow.solve(hamiltonian=given, method="eom-ccsd", electrons=3, quasiparticle="hole")
    assert ion.energy == pytest.approx(ccsd.e_tot + ccsd.ipccsd(nroots=1)[0], abs=1e-6)


@pytest.mark.parametrize(
    "dot",
    [
        {"electrons": 2, "shells": 3, "omega": 0.5, "interaction": "effective"},
        {"electrons": 3, "shells": 3, "M": 1, "omega_c": 0.3, "zeeman": 0.1},
        {"electrons": 2, "well": "x^2/2 + y^2 + 0.3*x*y + exp(-(x-1)^2 - (y-0.3)^2)", "omega_c": 0.5, "basis_size": 5},
    ],
)
def test_a_dots_own_hamiltonian_gives_back_its_energy(dot):
    point = qdflow.solve(**dot)
    again = qdflow.solve(hamiltonian=point.hamiltonian, electrons=dot["electrons"])
    assert again.energy == pytest.approx(point.energy, abs=1e-9)
    assert set(again.basis.coefficients.ravel()) == {0, 1}


def test_strength_zeeman_and_a_smaller_basis_act_on_it():
    levels = np.linalg.eigvalsh((given := ring(5, 3.0, flux=0.9)).one_body)
    point = qdflow.solve(hamiltonian=given, electrons=3, strength=0, zeeman=0.2, basis_size=3)
    assert point.energy == pytest.approx(2 * levels[0] + levels[1] - 0.1, abs=1e-9)
    assert "only 3 of the Hamiltonian's 5 orbitals" in point.rows[0]["message"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"omega": 2}, "holds the whole Hamiltonian. Leave out omega"),
        ({"interaction": "effective"}, "has its own interaction"),
        ({"M": 1}, "have no M"),
        ({"basis_size": 5}, "only 4 orbitals"),
        ({"electrons": 9}, "at most 8 electrons"),
        ({"electrons": [2, 3]}, "differ in electrons"),
        ({"method": "vmc"}, "vmc"),
        ({"drive": "x", "duration": 1}, "drive"),
        ({"hamiltonian": np.eye(2)}, r"must be a qdflow\.Hamiltonian"),
    ],
)
def test_what_does_not_suit_it_is_refused(given, message):
    with pytest.raises(qdflow.InputError, match=message):
        qdflow.solve(**{"hamiltonian": ring(4, 1.0), "electrons": 2} | given)


@pytest.mark.parametrize(("spacing", "is_marked"), [(0.2, False), (2.0, True)])
def test_a_checkpoint_whose_start_may_have_hidden_a_class_is_not_taken_up(run, monkeypatch, spacing, is_marked):
    lines = [f"{spacing * n} {n} {n} 0 0\n1.0 {n} {n} {n} {n}\n-0.1 {n} {n % 6 + 1} 0 0" for n in range(1, 7)]
    with open("chain.fcidump", "w") as file:
        print("&FCI NORB=6, NELEC=6 /", *lines, "0.0 0 0 0 0", sep="\n", file=file)
    point, steps = {"integrals": "chain.fcidump", "store": "chain.zarr"}, []
    with monkeypatch.context() as released:
        released.setattr(States, "_mark_of_start", {})
        run(**point, max_iterations=3)
    monkeypatch.setattr(States, "step", lambda own: steps.append(own.solver.step()))
    assert run(**point)[0]["iterations"] == len(steps) + (0 if is_marked else 3)


def test_a_listing_may_end_between_m_and_minus_m():
    assert len(qdflow.basis(well="r^4", basis_size=2).levels) == 2
    assert len(qdflow.basis(omega_z=2, shells=2).levels) == 4

"""Uses of the library that could give a wrong number without a word."""

import numpy as np
import pytest

import qdflow


def ring(sites, raised, scale=1.0):
    hops = -np.exp(0.2j) * np.roll(np.eye(sites), 1, axis=0)
    repulsion = np.zeros((sites,) * 4)
    np.fill_diagonal(repulsion, 4)
    return scale * (hops + hops.conj().T + np.diag(raised + [0] * (sites - len(raised)))), scale * repulsion


@pytest.mark.parametrize(
    ("raised", "scale"), [([1e2], 1), ([1e4], 1), ([1e6], 1), ([1e9], 1), ([1e9], 1e-20), ([1e9] * 4, 1), ([1], 1e9)]
)
def test_a_site_that_is_raised_to_block_it_gives_the_right_energy_or_a_warning(raised, scale):
    one_body, two_body = ring(6, raised, scale)
    point = qdflow.solve(hamiltonian=qdflow.Hamiltonian(one_body, two_body), electrons=1, solver="lanczos")
    is_warned = "raised only to block them" in (point.rows[0].get("message") or "")
    assert is_warned == (raised[0] >= 1e6)
    assert is_warned or point.energy == pytest.approx(np.linalg.eigvalsh(one_body)[0], rel=1e-7)


def test_the_hamiltonian_of_an_energy_cut_is_not_solved_without_the_cut():
    point = qdflow.solve(electrons=2, energy_cut=2, omega=0.02)
    with pytest.raises(qdflow.InputError, match="above the cut"):
        qdflow.solve(hamiltonian=point.hamiltonian, electrons=2)


def test_orbitals_in_a_field_are_in_the_symmetric_gauge():
    """The lowest level is sqrt((omega_x + omega_y)^2 + omega_c^2) / 2, for the H of the manual."""
    step = 0.04
    x, y = np.meshgrid(*[np.arange(-5, 5, step)] * 2, indexing="ij")
    orbital = qdflow.basis(anisotropy=3, omega_c=2, basis_size=2).evaluate(x, y)[..., 0]
    wavenumbers = 2 * np.pi * np.fft.fftfreq(len(x), step)
    p_x, p_y = (np.fft.ifft2(k * np.fft.fft2(orbital)) for k in (wavenumbers[:, None], wavenumbers))
    kinetic = abs(p_x + y * orbital) ** 2 + abs(p_y - x * orbital) ** 2
    energy = (kinetic + (x**2 + 9 * y**2) * abs(orbital) ** 2).sum() * step**2 / 2
    assert energy == pytest.approx(np.sqrt(20) / 2, abs=1e-6)


def test_slips_name_their_remedy():
    with pytest.raises(qdflow.InputError, match="two numbers x and y"):
        qdflow.solve(electrons=1, shells=2).matrix(lambda x: x)
    with pytest.raises(qdflow.InputError, match=r"Use qdflow\.solve"):
        qdflow.run(hamiltonian=qdflow.Hamiltonian(*ring(3, [])), electrons=2)

"""A point in chosen orbitals tells of its states what a far larger basis of the well's own orbitals does."""

import numpy as np
import pytest

import qdflow

X, Y = np.linspace(-2, 2, 7)[:, None], np.linspace(-1.9, 2.1, 7)
DOTS = {
    "plane in a field": {"well": "double", "separation": 3, "omega_c": 0.7},
    "circular": {"well": "r^2/2 + 0.05*r^4", "M": 1},
}


def observables(dot, **basis):
    """Of a pair, and between it and points with orbitals of their own. None depends on a state's phase."""
    pair, weaker, single = (
        qdflow.solve(**dot, **own, states=2, **basis)
        for own in ({"electrons": 2}, {"electrons": 2, "strength": 0.8}, {"electrons": 1})
    )
    vector, row = pair.vector(1), pair.rows[1]
    in_basis = np.vdot(vector, pair.hamiltonian.operator_for(1) @ vector)
    assert in_basis == pytest.approx(row.get("energy_in_basis", row["energy"]), abs=1e-9)
    # In a singlet the cusp leaves the pair distribution of the large basis itself open by 2%.
    triplet = next(row["state"] for row in pair.rows if round(row["total_spin"]) == 1)
    return {
        "density": pair.density_at(X, Y, 1),
        "pair distribution": pair.pair_distribution(X, Y, triplet, fixed_point=(0, 0.6)),
        "occupations": pair.natural_occupations()[:4],
        "transition density": np.abs(pair.transition_density(0, 0, X, Y, other=weaker)),
        "spectral weights": single.spectral_weights(pair),
        "matrix": np.abs(pair.matrix("x^2 + x", weaker)),
    }


@pytest.mark.long
@pytest.mark.parametrize("dot", DOTS.values(), ids=DOTS)
def test_densities_and_matrices_agree_with_a_large_fixed_basis(dot):
    chosen, fixed = observables(dot, basis_size="auto"), observables(dot, basis_size=55)
    for name, expected in fixed.items():
        assert chosen[name] == pytest.approx(expected, abs=0.02 * expected.max()), name


def test_radial_orbitals_of_two_parabolas_overlap_as_gaussians_do():
    """The ground states of omega = 1 and 4 overlap by 2 sqrt(1 * 4) / (1 + 4). The narrow one ends at a wall."""
    wide, narrow = (qdflow.solve(electrons=1, omega=omega, basis_size=3) for omega in (1, 4))
    overlaps = wide.solved_point.hamiltonian.geometry.exact_overlaps(narrow.solved_point.hamiltonian.geometry)
    assert np.abs(overlaps) == pytest.approx(np.diag([0.8, 0.64, 0.64]), abs=1e-7)

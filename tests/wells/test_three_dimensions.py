"""Spherical and lens-shaped dots."""

import numpy as np
import pytest
from scipy.integrate import quad

import qdflow
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.model.interaction.screening import Screening
from qdflow.model.orbitals.spatial import spatial_orbitals
from qdflow.model.orbitals.wavefunctions import hermite_functions
from tests.reference import read_table, sweep_text


def energies(results):
    return [row["energy"] for row in results]


def test_every_row_of_the_table(run, tmp_path):
    table = read_table("three-d.csv")
    (file := tmp_path / "spatial.toml").write_text(
        sweep_text([{n: v for n, v in row.items() if n != "total_spin"} for row in table])
    )
    rows = list(run(file))
    assert energies(rows) == pytest.approx(energies(table), abs=2e-8, rel=0)
    assert [row["total_spin"] for row in rows] == [row["total_spin"] for row in table]
    assert [row.get("total_l") for row in rows] == [
        row["M"] if row["omega"] == row["omega_z"] else None for row in table
    ]


@pytest.mark.parametrize("omega_z", [1e-4, 0.3, 1, 7, 1e6])
def test_the_lowest_element_is_the_repulsion_of_two_gaussian_clouds(omega_z):
    """1 / r = (2 / sqrt pi) integral exp(-s^2 r^2) ds, averaged over each part of the distance, with s = exp(u)."""
    orbitals = spatial_orbitals(1.0, omega_z, 0.0, 1)
    element = well_integrals(orbitals, Screening()).block(0).symmetric[0, 0] / 2 * orbitals.unit**0.5

    def averaged(u):
        return np.exp(u) / (1 + 2 * np.exp(2 * u)) / np.sqrt(1 + 2 * np.exp(2 * u) / omega_z)

    assert element == pytest.approx(
        2 / np.sqrt(np.pi) * quad(averaged, -40, 40, epsrel=1e-12, epsabs=0, limit=400)[0], rel=1e-11
    )


@pytest.mark.long
@pytest.mark.parametrize(("omega", "exact"), [(0.5, 2.0), (0.1, 0.5)])
def test_two_electrons_extrapolate_to_tauts_energies(run, omega, exact):
    """M. Taut, Phys. Rev. A 48, 3561."""
    (row,) = run(electrons=2, omega=omega, omega_z=omega, shells=range(5, 9)).extrapolations()
    assert abs(row["limit"] - exact) < min(row["uncertainty"], (row["energy"] - exact) / 2)
    assert row["uncertainty"] < 1e-3 * exact


@pytest.mark.parametrize("omega_c", [0, 0.7])
def test_a_large_omega_z_tends_to_the_flat_dot(run, omega_c):
    """The layer's thickness softens the repulsion in proportion to itself, which is 1 / sqrt(omega_z)."""
    dot = {"electrons": 3, "M": 1, "basis_size": 10, "omega_c": omega_c}
    flat, layers = run(**dot).point().energy, run(**dot, omega_z=[1e4, 1e6])
    thick, thin = (flat - (row["energy"] - 1.5 * row["omega_z"]) for row in layers)
    assert 0 < thin < 2e-3
    assert thick / thin == pytest.approx(10, rel=0.02)


def test_the_spheres_closed_shells_and_free_levels(run):
    closed = [
        row
        for row in run(method="reference", electrons=range(1, 42), omega_z=1, shells=5, strength=0)
        if "energy" in row
    ]
    assert [row["electrons"] for row in closed] == [2, 8, 20, 40]
    assert energies(closed) == pytest.approx([3, 18, 60, 150])
    levels = qdflow.basis(omega_z=0.6, omega_c=1.5, basis_size=5).levels
    assert [(level["n"], level["m"], level["nz"]) for level in levels] == [
        (0, 0, 0),
        (0, 1, 0),
        (0, 0, 1),
        (0, 2, 0),
        (0, 1, 1),
    ]
    assert [level["energy"] for level in levels] == pytest.approx([1.55, 2.05, 2.15, 2.55, 2.65])


@pytest.mark.long
def test_a_level_of_total_l_appears_at_every_m_up_to_l(run):
    """So L is known from the energies alone."""
    results = run(electrons=3, omega_z=1, shells=3, M=range(4), spin=0.5, states=3)
    rows = list(results)
    lowest_unknown = min(row["energy"] for row in rows if row["state"] == 2)
    known = [row for row in rows if row["energy"] < lowest_unknown + 1e-8]
    assert len({row["total_l"] for row in known}) == 3
    for row in known:
        assert row["total_l"] == max(other["M"] for other in known if abs(other["energy"] - row["energy"]) < 1e-8)
    assert (rows[0]["total_l"], rows[0]["parity_z"]) == (1, -1)
    (in_chunks,) = run(electrons=3, omega_z=1, shells=2, M=1, chunks=2)
    assert in_chunks["total_l"] == 1


def test_hunds_rules_hold_in_the_p_shell(run):
    """Two electrons in it have the terms 3P, 1D and 1S, in that order."""
    results = run(electrons=4, omega_z=1, shells=3, states=3)
    assert [(row["total_spin"], row["total_l"]) for row in results] == [(1, 1), (0, 2), (0, 0)]


def test_the_excitations_of_a_closed_shell_have_a_total_l(run):
    """From 1s to each of 1p, 1d, 2s, 1f and 2p, as a singlet and as a triplet."""
    reference, *rows = run(method="cis", orbitals="hf", electrons=2, omega_z=1, shells=4, states=11)
    assert [reference["total_l"], rows[0]["total_l"]] == [0, 1]
    assert sorted((row["total_spin"], row["total_l"]) for row in rows) == [
        (s, n) for s in (0, 1) for n in (0, 1, 1, 2, 3)
    ]


def test_a_level_that_mixes_several_l_says_so(run):
    """The third level of two free electrons holds L = 0 and 2, and any mixture of them."""
    rows = list(run(electrons=2, omega_z=1, shells=3, strength=0, spin=0, states=3))
    assert [row["total_l"] for row in rows] == [0, 1, None]
    assert "no single total_l" in rows[2]["message"]


def test_densities_hold_the_electrons_and_their_mean_r2(run):
    point = run(electrons=3, omega_z=1.7, omega_c=0.4, basis_size=12, M=0).point()
    r, weights = np.polynomial.legendre.leggauss(60)
    r, rings, z = 3.5 * (r + 1), 3.5 * weights * 2 * np.pi * 3.5 * (r + 1), np.linspace(-5, 5, 61)[:, None]
    in_space = point.density_at(r, 0, z=z) * (z[1] - z[0])
    assert in_space.sum(axis=0) == pytest.approx(point.density(r), abs=1e-10)
    assert (point.density(r) @ rings, point.spin_density(r) @ rings) == pytest.approx((3, 1))
    assert ((r**2 + z**2) * in_space).sum(axis=0) @ rings / 3 == pytest.approx(point.rows[0]["mean_r2"])
    x = np.linspace(-6, 6, 49)
    assert point.pair_distribution(x, x[:, None]).sum() * (x[1] - x[0]) ** 2 == pytest.approx(2)


def test_the_ladder_operators_give_the_r_squared_of_a_grid():
    orbitals = spatial_orbitals(0.8, 1.3, 0.5, 25)
    z = np.linspace(-8, 8, 81)
    along_z = hermite_functions(orbitals.numbers[2], 1.3, z)
    same_in_plane = (orbitals.core[:, None, :2] == orbitals.core[:, :2]).all(axis=-1)
    on_grid = orbitals.matrix_of(lambda x, y: x**2 + y**2) + same_in_plane * ((along_z.T * z**2) @ along_z) * (
        z[1] - z[0]
    )
    assert orbitals.r_squared == pytest.approx(on_grid, abs=1e-6)


def test_the_spheres_ground_state_is_the_same_in_every_direction(run):
    results = run(method=["hf", "fci"], electrons=2, omega_z=1, shells=4)
    for method in ("hf", "fci"):
        along_x, slanting, along_z = results.point(method=method).density_at([1, 0.6, 0], 0, z=[0, 0.8, 1])
        assert (slanting, along_z) == pytest.approx((along_x, along_x), rel=1e-6)
    assert results.plot("side").axes[0].get_ylabel().startswith("z")


def test_a_state_with_a_node_in_the_plane_has_a_pair_distribution(run):
    point = run(electrons=1, omega_z=0.5, basis_size=2, states=2).point()
    assert [row["parity_z"] for row in point.rows] == [1, -1]
    assert point.density_at(0.5, 0, state=1, z=0) == 0 < point.fixed_radius(1)


def test_laboratory_units(run):
    (row,) = run(electrons=1, material="GaAs", confinement_mev=3, confinement_z_mev=20, basis_size=3)
    assert row["energy_mev"] == pytest.approx(13)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"anisotropy": 2}, "omega_z is for a circular parabola"),
        ({"well": "r^4"}, "omega_z is for a circular parabola"),
        ({"thickness": 1}, "the interaction is 1 / r"),
        ({"interaction": "effective"}, "flat, circular parabola"),
        ({"omega_z": 2}, "use basis_size = 7 or 13"),
        ({"omega_z": 0.001, "shells": 8}, "reach beyond 60 oscillator quanta"),
    ],
)
def test_what_has_no_meaning_is_refused(run, given, cause):
    with pytest.raises(qdflow.InputError, match=cause):
        run(**{"electrons": 2, "shells": 3, "omega_z": 1, **given})

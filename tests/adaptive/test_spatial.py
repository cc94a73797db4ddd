"""What lies outside the basis of a parabola in three dimensions."""

import numpy as np
import pytest

import qdflow
from qdflow.adaptive.space.space import Repulsion
from qdflow.adaptive.space.spatial import SpatialSpace
from qdflow.model.diagnostics.outside import estimate
from qdflow.model.diagnostics.verdicts import SMALL_BASIS
from qdflow.model.interaction.screening import Screening
from qdflow.model.orbitals.spatial import spatial_orbitals
from tests.twins.spatial_pair import lowest_level

TAUT = [(0.5, 2.0), (0.1, 0.5)]  # M. Taut, Phys. Rev. A 48, 3561
ONE_LANDAU_LEVEL = {"omega": 0.3, "omega_z": 3.0, "omega_c": 6.0}


def assert_measured(point, exact, share=0.2):
    error = point.energy - exact
    assert -estimate(point.array("outside")[0]) == pytest.approx(error, rel=share)
    assert error < point.rows[0]["uncertainty"] < 2.5 * error


@pytest.mark.parametrize(("omega", "exact"), TAUT)
def test_the_twin_has_tauts_energies(omega, exact):
    assert lowest_level(omega, omega, 0, 0, 0) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("omega_z", [1e-3, 1, 1e4])
def test_the_nodes_give_the_repulsion_of_the_lowest_orbital(omega_z):
    """That of two Gaussian clouds: sqrt(2 omega_z / pi) integral_0^1 dc / (1 + (omega_z - 1) c^2)."""
    orbitals = spatial_orbitals(1.0, omega_z, 0.0, 1)
    space = SpatialSpace(orbitals, Repulsion(1.0, Screening()))
    density, nodes = space.at_nodes(space.functions_of(orbitals)).rows[0] ** 2, np.arange(len(space.areas))
    root = np.sqrt(omega_z - 1 + 1e-12j)
    exact = np.sqrt(2 * omega_z / np.pi) * (np.arctan(root) / root).real
    assert density @ space.interaction(0, nodes, nodes) @ density == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("shells", [3, 5])
@pytest.mark.parametrize(("omega", "exact"), TAUT)
def test_a_sphere_lacks_what_taut_says(omega, exact, shells):
    assert_measured(qdflow.solve(electrons=2, omega=omega, omega_z=omega, shells=shells), exact)


def test_a_very_flat_lens_lacks_what_the_flat_dot_does():
    """Taut's energy in the plane is 3, and this thickness lowers it by under 1e-3."""
    assert_measured(qdflow.solve(electrons=2, omega_z=1e6, basis_size=21), 3 + 1e6)


@pytest.mark.parametrize("spin", [0, 1])
@pytest.mark.parametrize(
    ("dot", "size"),
    [
        ({"omega": 1.0, "omega_z": 12.0, "omega_c": 0.0, "M": 0}, 15),
        ({"omega": 0.7, "omega_z": 0.23, "omega_c": 0.0, "M": 1}, 24),
        ({"omega": 0.5, "omega_z": 0.5, "omega_c": 1.7, "M": 2}, 20),
        (ONE_LANDAU_LEVEL | {"M": 5}, 12),
    ],
    ids=["lens", "cigar", "sphere in a field", "one Landau level"],
)
def test_a_dot_lacks_what_the_relative_motion_says(dot, size, spin):
    point = qdflow.solve(electrons=2, **dot, spin=spin, sz=0, basis_size=size)
    assert_measured(point, lowest_level(**dot, spin=spin))


def test_bases_that_agree_in_one_landau_level_do_not_fool_the_extrapolation(run):
    results = run(electrons=2, **ONE_LANDAU_LEVEL, M=1, basis_size=[4, 10, 20, 35])
    assert np.ptp([row["energy"] for row in results]) < 1e-10
    (row,) = results.extrapolations()
    error = row["limit"] - lowest_level(**ONE_LANDAU_LEVEL, M=1, spin=1)
    assert 0.01 < error < row["uncertainty"] < 3 * error


def test_nor_the_exchange(run):
    dot = {"omega": 2.0, "omega_z": 9.0, "omega_c": 8.0}
    (row,) = run(electrons=2, **dot, M=range(6), spin=[0, 1], basis_size=10).exchange()
    singlet, triplet = (min(lowest_level(**dot, M=M, spin=spin) for M in range(6)) for spin in (0, 1))
    error = abs(row["exchange"] - (triplet - singlet))
    assert 1e-3 < error < row["uncertainty"] < 4 * error


def test_the_warning_has_a_remedy_for_three_dimensions():
    (row,) = qdflow.solve(electrons=2, **ONE_LANDAU_LEVEL, basis_size=12).rows
    assert row["message"].startswith(f"{SMALL_BASIS}: what lies outside")
    assert "raise shells or basis_size" in row["message"] and "auto" not in row["message"]


def test_the_fullest_orbitals_stand_in_for_a_long_vector(monkeypatch):
    """Three electrons have no exact energy, so the measure of the whole basis is the reference."""
    dot = {"electrons": 3, "omega_z": 1, "M": 1, "shells": 4}
    direct = qdflow.solve(**dot)
    monkeypatch.setattr("qdflow.methods.fci.basis_estimate._LONGEST_MEASURED", 10)
    monkeypatch.setattr("qdflow.adaptive.stand_in._MOST_ORBITALS", 12)
    point = qdflow.solve(**dot)
    assert estimate(point.array("outside")[0]) == pytest.approx(estimate(direct.array("outside")[0]), rel=0.3)
    assert point.rows[0]["uncertainty"] > direct.rows[0]["uncertainty"]


@pytest.mark.long
def test_eight_electrons_lack_what_diffusion_monte_carlo_says():
    """J. Høgberget, MSc thesis, Oslo, 2013."""
    assert_measured(qdflow.solve(electrons=8, omega_z=1, shells=3), 32.6680, share=0.3)

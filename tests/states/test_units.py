"""Laboratory units, against the oscillator's closed forms in SI units."""

import numpy as np
import pytest
from scipy.constants import e, hbar, m_e

import qdflow
from tests.states.dots import solved

GAAS = {"material": "GaAs", "confinement_mev": 3, "strength": 0}
LENGTH = 1e9 * hbar / np.sqrt(0.067 * m_e * 3e-3 * e)  # of the oscillator, in nm
DENSITY = np.exp(-(10**2) / LENGTH**2) / (np.pi * LENGTH**2)  # of one electron, 10 nm from the centre
LAB = {"units": "lab"}


def test_a_point_takes_and_gives_nm_and_mev():
    point = solved(electrons=2, shells=2, sz=0, states=1, **GAAS)
    assert point.density(10, **LAB) == point.density_at(0, 10, **LAB) == pytest.approx(2 * DENSITY)
    assert point.transition_density(0, 0, 6, 8, **LAB) == pytest.approx(2 * DENSITY)
    for held in ({}, {"fixed_radius": 60}, {"fixed_point": (20, 60)}):
        assert point.pair_distribution(6, 8, **held, **LAB) == pytest.approx(DENSITY)
    assert point.fixed_radius(**LAB) == pytest.approx(LENGTH / np.sqrt(2), rel=0.01)
    assert point.matrix("r^2", **LAB) == pytest.approx(2 * LENGTH**2)
    assert point.matrix(lambda x, y: x**2, **LAB) == pytest.approx(LENGTH**2)
    assert point.energies(**LAB) == pytest.approx([6])
    assert point.history(**LAB)[-1] == pytest.approx([6, point.history()[-1, 1]])
    assert point.hamiltonian.in_units("lab").operator @ point.vector() == pytest.approx(6 * point.vector(), abs=1e-8)
    assert point.hamiltonian.in_units("lab").one_body == pytest.approx(np.diag([3, 6, 6]))
    assert abs(point.basis.evaluate(6, 8, **LAB)[0]) ** 2 == pytest.approx(DENSITY)
    assert point.basis.potential(LENGTH, 0, **LAB) == pytest.approx(1.5)
    assert solved(electrons=1, shells=1, states=1, **GAAS).spin_density(10, **LAB) == pytest.approx(DENSITY)
    hartree_fock = solved(method="hf", electrons=2, shells=2, states=1, **GAAS)
    assert hartree_fock.orbitals(**LAB)["energies"] == pytest.approx([3, 6, 6])


def test_a_volume_has_three_lengths():
    point, exact = (
        solved(electrons=1, shells=1, states=1, confinement_z_mev=3, **GAAS),
        DENSITY / np.sqrt(np.pi) / LENGTH,
    )
    assert point.density_at(6, 0, z=8, **LAB) == pytest.approx(exact)
    assert abs(point.basis.evaluate(6, 0, 8, **LAB)[0]) ** 2 == pytest.approx(exact)


def test_curves():
    point = solved(electrons=1, shells=3, states=1, drive="0 * x", well_unit="meV", duration_ps=2, samples=2, **GAAS)
    last = {name: curve[-1] for name, curve in point.evolution(**LAB).items()}
    assert [last[name] for name in ("time", "energy", "mean_r2", "norm")] == pytest.approx([2, 3, LENGTH**2, 1])


def test_results(run):
    results = run(electrons=[1, 2, 3], shells=2, M=[0, 1], **GAAS)
    table = results.select(electrons=1, M=0).to_pandas(**LAB)
    assert table[["energy", "energy_mev", "mean_r2"]].values[0] == pytest.approx([3, 3, LENGTH**2])
    assert float(results.to_xarray(**LAB)["energy"].sel(electrons=3, M=1)) == pytest.approx(12)
    assert [row["energy"] for row in results.ground_states(**LAB)] == pytest.approx([3, 6, 12])
    assert [row["addition_energy"] for row in results.addition_energies(**LAB)][1:] == [pytest.approx(3), None]
    (pair,) = run(electrons=2, shells=2, M=[0, 1], spin=[0, 1], **GAAS).exchange(**LAB)
    assert pair["exchange"] == pytest.approx(3)
    assert results.rows[0]["energy"] < 1  # they are left as they were


def test_laboratory_units_need_a_material(run):
    point = solved(electrons=1, shells=1, states=1)
    for call in (
        point.energies,
        run(electrons=1, shells=1).extrapolations,
        lambda **own: qdflow.basis(2).evaluate(0, 0, **own),
    ):
        with pytest.raises(qdflow.InputError, match="needs a material"):
            call(**LAB)
        with pytest.raises(qdflow.InputError, match="not 'SI'"):
            call(units="SI")

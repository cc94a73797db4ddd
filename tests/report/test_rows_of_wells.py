"""Rows, views and exports of sweeps in wells."""

import csv
import io
import json

import numpy as np
import pytest
import xarray

from tests.twins.two_electrons import exact_energy

FORMULA = {"well": "(a^2 * x^2 + b^2 * y^2) / 2", "constants": {"a": [1, 1.1], "b": [1.5, 1.7]}}
TILTED = {"well": "x^2 / 2 + 0.8 * y^2 + (0.2 * x + 0.1 * y) * y^2 / (1 + r^2 / 9)", "omega_c": 0.6, "basis_size": 6}


def table_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_each_constant_has_a_column_and_a_dimension(run, command):
    results = run(electrons=2, strength=0, basis_size=2, **FORMULA)
    exact = np.add.outer([1, 1.1], [1.5, 1.7])
    assert command("results --zarr plain.zarr", results.store)[0] == 0
    for dataset in (results.to_xarray(), xarray.open_zarr("plain.zarr")):
        assert dataset["energy"].dims == ("constant_a", "constant_b")
        np.testing.assert_allclose(dataset["energy"], exact)
    frame = results.to_pandas()
    np.testing.assert_allclose(frame["energy"], frame["constant_a"] + frame["constant_b"])
    first = table_of(command("results --csv", results.store)[1])[0]
    assert [first[name] for name in ("M", "omega", "constants", "constant_b")] == ["", "", "a=1 b=1.5", "1.5"]
    first = json.loads(command("results --json", results.store)[1])[0]
    assert (first["M"], first["omega"], first["constants"]) == (None, None, {"a": 1, "b": 1.5})


@pytest.mark.long
def test_every_view_of_a_store_of_many_wells_can_be_written_in_every_form(run, command):
    both = {"method": ["hf", "fci"], "electrons": 2}
    store = run(**both, basis_size=2, **FORMULA).store
    run(**both, **TILTED, store=store)
    run(**both, shells=2, gate_distance=1, store=store)
    for view in ("", "ground", "addition", "exchange", "extrapolate", "determinants", "orbital-energies", "history"):
        line = f"results {store} {view and '--' + view}"
        rows = json.loads(command(line, "--json")[1])
        assert len(table_of(command(line, "--csv")[1])) == len(rows) >= 6, view
        assert "a=1.1 b=1.7" in command(line)[1], view
        if view in ("extrapolate", "orbital-energies"):  # their axes depend on the kind of well
            assert command(line, "--zarr", f"{view}.zarr")[0] == 0
            assert (xarray.open_zarr(f"{view}.zarr")["electrons"] == 2).all()
    header = command("results --csv", store)[1].partition("\n")[0]
    assert header.startswith(
        "method,electrons,shells,omega,strength,interaction,M,sz,spin,states,orbitals,omega_c,zeeman,effective_mass,"
        "dielectric_constant,g_factor,confinement_mev,field_tesla,integrals,tolerance,max_iterations,solver,state,"
        "energy,residual,iterations,dimension,total_spin,seconds,status,last_energy,message,"
    )


def test_a_complex_coefficient_is_two_numbers(run, command):
    results = run(electrons=2, **TILTED)
    expected = [each["coefficient"] for each in results.point().leading_determinants()[:6]]
    assert np.abs(np.imag(expected)).max() > 1e-3
    line = f"results {results.store} --determinants"
    for rows in (json.loads(command(line, "--json")[1]), table_of(command(line, "--csv")[1])):
        assert [complex(float(row["coefficient"]), float(row["coefficient_imaginary"])) for row in rows] == expected
    command(line, "--zarr", "plain.zarr")
    plain = xarray.open_zarr("plain.zarr")
    assert (plain["coefficient"] + 1j * plain["coefficient_imaginary"]).values.tolist() == expected


def test_the_orbital_energies_of_free_electrons_are_the_wells_levels(run, command):
    store = run(method="hf", electrons=2, strength=0, anisotropy=1.5, basis_size=3).store
    rows = json.loads(command("results --orbital-energies --json", store)[1])
    found = [[row[name] for name in ("orbital_energy", "parity_x", "parity_y", "occupation")] for row in rows]
    np.testing.assert_allclose(found, [[1.25, 1, 1, 2], [2.25, -1, 1, 0], [2.75, 1, -1, 0]])


def test_free_electrons_are_added_level_by_level(run):
    rows = run(electrons="1..4", strength=0, anisotropy=1.5, basis_size=4).addition_energies()
    assert [row["chemical_potential"] for row in rows] == pytest.approx([1.25, 1.25, 2.25, 2.25])
    assert {(row["M"], row.get("message")) for row in rows} == {(None, None)}


@pytest.mark.parametrize("sign", [1, -1])
def test_the_ground_state_of_a_ring_turns_with_the_field(run, sign):
    """On a thin ring of radius 3 the best m is the flux omega_c 3^2 / 2. Its mirror image is another state."""
    results = run(electrons=1, well="8 * (r - 3)^2", omega_c=sign * 4 / 9, basis_size=8, M="-3..3")
    (row,) = results.ground_states()
    assert (row["M"], row.get("message")) == (2 * sign, None)
    (row,) = results.select(M=[0, -sign]).ground_states()
    assert (row["M"], "may not be the ground state" in row["message"]) == (0, True)


def test_a_series_of_basis_sizes_is_extrapolated_whatever_the_offset(run):
    well = {"well": "r^2 / 2 + c", "constants": {"c": [0, -1000]}}
    plain, shifted = run(electrons=2, basis_size=[10, 15, 21, 28], **well).extrapolations()
    assert abs(plain["limit"] - exact_energy(1)) < plain["uncertainty"] < 3 * (plain["energy"] - exact_energy(1))
    assert [shifted["limit"] + 2000, shifted["uncertainty"]] == pytest.approx([plain["limit"], plain["uncertainty"]])


def test_bases_that_hardly_differ_give_no_limit(run):
    (row,) = run(electrons=2, anisotropy=1.3, basis_size="11..14").extrapolations()
    assert (row["limit"], "a shell or more apart" in row["message"]) == (None, True)

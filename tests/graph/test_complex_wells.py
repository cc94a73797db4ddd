"""FCI in a field and a well without a mirror line, from the sweep to the store."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import qdflow
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.store.arrays import read_array, read_elements
from qdflow.wells.orbitals import PlaneOrbitals
from tests.tasks import count_tasks
from tests.twins import determinants as twin

LOPSIDED = {"well": "x^2 / 2 + 0.4 * y^2 + 0.1 * x * y + 0.06 * x^2 * y + 0.02 * x^4 + 0.01 * y^4", "omega_c": 0.5}


def check_against_twin(result):
    """Its vectors, and all that was measured in them, in the orbitals that it has stored."""
    place = result._reader.source
    orbitals = PlaneOrbitals.from_arrays(lambda name: read_array(*place, name))
    point = replace(place.record.point, attached_orbitals=orbitals)
    interaction = point.hamiltonian.coupling * twin.four_index(well_integrals(orbitals, point.dot.screening))
    matrix, vectors = twin.dense_hamiltonian(point.sector, interaction), read_array(*place, "vectors")
    for state, (row, level) in enumerate(zip(result.rows, np.linalg.eigvalsh(matrix), strict=False)):
        vector = result.vector(state)
        assert row["energy"] == pytest.approx(point.hamiltonian.energy(level), abs=1e-10)
        assert np.linalg.norm(matrix @ vector - level * vector) < 1e-6
        assert vector.tolist() == vectors[state].tolist()
        assert read_elements(*place, "vectors", state, [5, 2]).tolist() == vector[[5, 2]].tolist()
        assert read_array(*place, "leading", state)[0, 0] == pytest.approx(vector[np.abs(vector).argmax()])

        there = orbitals.values(*read_array(*place, "fixed_radius", state) / np.sqrt(point.hamiltonian.frequency))
        by_spin, conditional = twin.densities(point.sector, vector, there)
        np.testing.assert_allclose(read_array(*place, "density_matrices", state), by_spin, atol=1e-11)
        np.testing.assert_allclose(read_array(*place, "conditional_density", state), conditional, atol=1e-11)


@pytest.mark.parametrize(("solver", "largest_packed"), [("auto", 0), ("lanczos", 0), ("lanczos", 10**6)])
def test_stored_states_and_densities_are_the_twins(run, monkeypatch, solver, largest_packed):
    monkeypatch.setattr("qdflow.store.storage.StoreFolder.largest_packed", largest_packed)
    check_against_twin(run(**LOPSIDED, electrons=2, basis_size=3, states=2, solver=solver).point())


@pytest.mark.parametrize("largest_packed", [0, 10**6])
def test_those_of_a_block_are_too(run, monkeypatch, largest_packed):
    monkeypatch.setattr("qdflow.store.storage.StoreFolder.largest_packed", largest_packed)
    check_against_twin(run(**LOPSIDED, electrons=3, basis_size=4, states=2).point())


@pytest.mark.long
def test_a_search_continues_from_its_checkpoint_in_chunks(run, process_client, tmp_path, one_vector):
    point = {**LOPSIDED, "electrons": 3, "basis_size": 4, "states": 2, "solver": "davidson"}
    straight = run(**point).point().history()
    assert run(**point, max_iterations=len(straight) - 2, store=tmp_path / "pieces")[0]["status"] == "unconverged"
    in_chunks = partial(run, **point, client=process_client, chunks=2, store=tmp_path / "pieces")
    assert count_tasks(process_client, in_chunks)["sigma"] < 8 * len(straight)  # which a new start would take
    continued = qdflow.open(tmp_path / "pieces").point()
    np.testing.assert_allclose(continued.history(), straight, rtol=1e-3, atol=1e-9)
    check_against_twin(continued)


@pytest.mark.long
def test_a_mirror_that_is_barely_broken_changes_nothing(run):
    point = {"electrons": 3, "basis_size": 6, "omega_c": 0.8, "states": 3, "spin": 0.5}
    well = "x^2 / 2 + y^2 + 0.1 * x^2 * y + 0.03 * x^4 + {} * sin(x)^3"
    mirrored, broken = (run(**point, well=well.format(size)).point() for size in (0, 1e-6))
    assert (mirrored.vector().dtype, broken.vector().dtype) == (float, complex)
    for name, error in {"energy": 1e-8, "mean_r2": 1e-5}.items():
        assert [row[name] for row in broken.rows] == pytest.approx([row[name] for row in mirrored.rows], abs=error)

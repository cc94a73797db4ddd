"""How `basis_size = "auto"` and its parameters become points, before anything is solved."""

from dataclasses import replace
from math import comb

import numpy as np
import pytest

import qdflow
from qdflow.model.orbitals.well_basis import WellBasis
from qdflow.model.point import Point
from qdflow.report.rows.row import row_parameters
from qdflow.sweep.planning.plan import obstacle
from qdflow.sweep.reading.request import read_request

DOUBLE = {"electrons": 2, "well": "double", "separation": 3}
RING = {"electrons": 3, "well": "(r - 2)^2"}


def points(**parameters):
    return read_request(None, parameters).points


@pytest.mark.parametrize("dot", [DOUBLE, RING, {"electrons": 2, "anisotropy": 1.2}])
def test_it_is_the_default_outside_the_circular_parabola(dot):
    (default,), (spelled,) = points(**dot), points(**dot, basis_size="Auto", accuracy=0.02, max_determinants="3e7")
    assert default.basis.is_auto and default.key == spelled.key and "basis_size=auto" in default.caption()
    assert Point.of(**default.as_json()) == default and obstacle(default) is None


def test_in_a_list_of_bases_its_parameters_apply_to_it_alone():
    fixed, *chosen = points(**DOUBLE, basis_size="20,auto", accuracy=[0.02, 0.001], max_determinants=[3e7, 1e4])
    assert fixed.key == points(**DOUBLE, basis_size=20)[0].key and len({each.key for each in chosen}) == 4
    rows = [row_parameters(each.as_json()) for each in (fixed, chosen[0], chosen[-1])]
    assert [(row["accuracy"], row["max_determinants"]) for row in rows] == [(None, None), (0.02, 3e7), (0.001, 1e4)]


def test_a_method_without_a_basis_ignores_it():
    _, walkers = points(**DOUBLE, method="fci,vmc", accuracy=0.1)
    assert walkers.key == points(**DOUBLE, method="vmc")[0].key


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"electrons": 2}, 'shells must be given.*"auto"'),
        ({"electrons": 2, "omega_z": 2}, "shells must be given.*a number as basis_size"),
        (DOUBLE | {"method": "fci,hf"}, "shells must be given.*hf takes a number"),
        (DOUBLE | {"method": "ccsd", "basis_size": "auto"}, "for fci only, and ccsd"),
        (DOUBLE | {"basis_size": "automatic"}, "Give one, or auto"),
        (DOUBLE | {"basis_size": 10, "accuracy": 0.1}, 'accuracy means something only with basis_size = "auto"'),
        (DOUBLE | {"method": "dmc", "max_determinants": 1e4}, "max_determinants means something only"),
        (DOUBLE | {"accuracy": 2}, "from 1e-05 to 0.5"),
        (RING | {"M": "all"}, "no largest M. Give a range"),
        ({"electrons": 2, "omega_z": 2, "basis_size": "auto"}, "for flat dots"),
        (DOUBLE | {"interaction": "effective"}, "use the bare one"),
    ],
)
def test_refusals_name_the_remedy(parameters, words):
    with pytest.raises(qdflow.InputError, match=words):
        qdflow.solve(**parameters)


def test_it_needs_a_potential_and_states_to_fit():
    with pytest.raises(qdflow.InputError, match="Give a number here"):
        qdflow.basis(anisotropy=2, basis_size="auto")
    with pytest.raises(qdflow.InputError, match="from a potential"):
        qdflow.solve(hamiltonian=qdflow.Hamiltonian(np.eye(2), np.zeros((2,) * 4)), electrons=2, basis_size="auto")


def test_the_guess_fits_the_limit_and_limits_neither_m_nor_spin():
    (six,) = points(**DOUBLE | {"electrons": 6}, max_determinants=1e6)
    assert comb(six.basis.size, 3) ** 2 <= 1e6 < comb(six.basis.size + 1, 3) ** 2
    circular = points(**RING | {"electrons": 6}, M=[-200, 0, 3, 15, 1001], spin="all", max_determinants=[100, 1e6])
    assert len(circular) == 40 and not any(map(obstacle, circular))


def test_attached_orbitals_set_the_size_and_are_not_handed_on():
    (point,) = points(**RING)
    attached = replace(point, attached_orbitals=point.dot.one_electron.orbitals_or_reason(5))
    assert not point.hamiltonian.has_levels and attached.key == point.key
    assert attached.basis.size == attached.hamiltonian.basis.size == len(attached.hamiltonian.size) == 5
    assert attached.changed(M=1).attached_orbitals is None


def test_chosen_orbitals_are_not_taken_for_the_levels_of_the_well():
    (point,) = points(electrons=2, basis_size="auto")
    lowest = point.dot.one_electron.orbitals_or_reason(6)
    chosen = replace(
        lowest, **{name: getattr(lowest, name)[lowest.labels == 0] for name in ("energies", "labels", "core")}
    )
    basis = WellBasis(replace(point, attached_orbitals=chosen), point.dot.one_electron.potential())
    assert {state[name] for state in basis.states for name in ("gap", "degeneracy", "magic_number")} == {None}
    assert [level["energy"] for level in basis.with_eigenfunctions(3).levels] == pytest.approx([1, 2, 2])

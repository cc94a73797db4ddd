"""The model's parts, and what the layers above may know of them."""

import re
from pathlib import Path

import pytest

from qdflow.methods.vocabulary import PARAMETERS
from qdflow.model.dot import DOT_PARAMETERS, Dot
from qdflow.model.point import Point
from qdflow.sweep.reading.request import read_request

PACKAGE = Path(__file__).parents[1] / "qdflow"
KINDS = re.compile(
    r"has_own_orbitals|is_from_fcidump|is_one_fcidump|is_circular_parabola|\bis_formula\b|dot\.is_circular"
    r"|[=!]= (PARABOLIC|DOUBLE)\b|in \(PARABOLIC, DOUBLE\)|(if|and|or|not) \S+(omega_z|well_digest)\b"
    r"|model\.confinement\.(built_in|custom) |model\.hamiltonian\.(shells|wells) |FormulaWell"
    r"|isinstance\([^)]*, (Listed|Spatial|Plane|Radial)Orbitals\)|isinstance\([^)]*, (FockDarwin|CutSector)\)"
)


def test_nothing_above_the_model_tests_the_kind_of_dot():
    above = [path for path in PACKAGE.rglob("*.py") if path.relative_to(PACKAGE).parts[0] not in ("model", "wells")]
    lines = ((path, line) for path in above for line in path.read_text().splitlines())
    assert [f"{path.relative_to(PACKAGE)}: {line.strip()}" for path, line in lines if KINDS.search(line)] == []


@pytest.mark.parametrize(
    ("change", "is_same"),
    [
        ({"electrons": 5, "strength": 0.5, "zeeman": 0.1, "thickness": 0.3, "g_factor": 2.0}, True),
        ({"constants": {"a": 1.0, "of_the_drive": 3.0}}, True),
        ({"constants": {"a": 2.0}}, False),
        ({"omega_c": 0.1}, False),
        ({"effective_mass": 0.2}, False),
        ({"well_unit": "V"}, False),
        ({"carrier": "hole"}, False),
    ],
)
def test_dots_share_their_orbitals_just_if_one_electron_feels_no_difference(change, is_same):
    given = {"electrons": 2, "well": "a*x^2+y^2", "constants": {"a": 1.0}, "well_unit": "meV"}
    given |= {"effective_mass": 0.1, "dielectric_constant": 12.0}
    one, other = (Point.of("fci", **each).dot.one_electron for each in (given, given | change))
    assert (one == other, repr(one) == repr(other)) == (is_same, is_same)  # the text names the shared task


def test_a_file_counts_by_its_contents_and_not_by_its_name():
    def one_electron(name, digest):
        return Dot.of({"well": name, "well_digest": digest}).one_electron

    assert one_electron("a.dat", "1") == one_electron("b.dat", "1") != one_electron("a.dat", "2")


def test_a_plan_has_the_size_of_a_basis_and_no_levels():
    """Two electrons of opposite spin in ten orbitals have a hundred determinants, however the mirrors share them."""
    (point,) = read_request(None, {"electrons": 2, "well": "double", "separation": 4, "basis_size": 10}).points
    assert (len(point.parities), sum(own.sector.dimension for own in point.parities)) == (4, 100)
    assert not point.hamiltonian.has_levels and not hasattr(point.hamiltonian.size, "energies")
    with pytest.raises(TypeError, match="not found yet"):
        point.hamiltonian.energy(1.0)


def test_each_laboratory_parameter_stands_for_declared_ones():
    targets = {name for each in PARAMETERS.values() for name in each.stands_for}
    assert targets >= {"omega", "omega_c", "zeeman", "duration"}
    assert all(PARAMETERS[name].dimension for name in targets)
    alone = [name for name, each in DOT_PARAMETERS.items() if each.unit in ("meV", "nm") and not each.stands_for]
    assert alone == ["region_nm"]  # a rectangle has no twin in atomic units, and its confinement converts it


def test_monte_carlo_skips_a_fcidump_with_the_reason(run):
    Path("sites.fcidump").write_text("&FCI NORB=2, NELEC=2 /\n-1.0 2 1 0 0\n0.0 0 0 0 0\n")
    exact, skipped = run(integrals="sites.fcidump", method=["fci", "vmc"])
    assert (exact["energy"], skipped["status"]) == (pytest.approx(-2), "skipped")
    assert "needs a potential in space" in skipped["message"]


def test_a_well_of_none_is_the_default_one():
    assert Point.of("fci", 2, 3, well=None).dot == Point.of("fci", 2, 3).dot

import pytest

from qdflow import InputError
from qdflow.sweep.request import requested_points


@pytest.fixture
def read(tmp_path):
    def read(content, **flags):
        file = tmp_path / "sweep.toml"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return requested_points(file, flags)

    return read


def test_tables_are_products_over_the_top_level_defaults(read):
    points = read("""
        interaction = "effective"
        omega = 0.5
        [[calculation]]
        method = ["hf", "fci"]
        electrons = 6
        shells = { from = 3, to = 7, step = 2 }
        [[calculation]]
        electrons = 3
        shells = 2
        omega = { from = 0.01, to = 1, count = 3, spacing = "log" }
        lambda = 2
    """)
    assert [(p.method, p.shells) for p in points[:6]] == [(m, r) for r in (3, 5, 7) for m in ("hf", "fci")]
    assert [(p.omega, p.strength, p.sz) for p in points[6:]] == [(0.01, 2, 0.5), (0.1, 2, 0.5), (1, 2, 0.5)]
    assert {p.interaction for p in points} == {"effective"}


def test_flags_replace_the_files_values(read):
    points = read("electrons = 2\nshells = 9\n[[calculation]]\nshells = 8", shells="3..5", omega="0.1,0.5")
    assert [(p.shells, p.omega) for p in points] == [(r, omega) for r in (3, 4, 5) for omega in (0.1, 0.5)]


def test_all_means_every_sector_that_exists(read):
    """Appendix B of Olsen's thesis has 1,328 points."""
    points = read('electrons = [6, 7, 8]\nshells = 6\nomega = [0.01, 0.1, 1, 5]\nM = "all"\nsz = "all"')
    assert len(points) == 1328
    assert all(point.sector.dimension for point in points)


def test_budgets_are_no_part_of_a_points_identity(read):
    (point,) = read("electrons = 2\nshells = 2\ntolerance = [1e-4, 1e-8]\nmax_iterations = [5, 50]")
    assert (point.tolerance, point.max_iterations) == (1e-8, 50)
    assert point.key == read("electrons = 2\nshells = 2")[0].key


def test_a_misspelled_key_gets_its_line_and_the_nearest_name(read):
    with pytest.raises(InputError, match=r"sweep.toml, line 6: there is no parameter 'omgea'. Did you mean 'omega'\?"):
        read("electrons = 2\n[[calculation]]\nshells = 2\n[[calculation]]\nshells = 3\nomgea = 1\n")

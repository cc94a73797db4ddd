import pytest

from qdflow import InputError, QdflowWarning
from qdflow.methods.vocabulary import parameters_of_point
from qdflow.sweep.reading.request import read_request


@pytest.fixture
def read(tmp_path):
    def read(content, **flags):
        file = tmp_path / "sweep.toml"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_request(file, flags).points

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
    assert [(p.method, p.basis.shells) for p in points[:6]] == [(m, r) for r in (3, 5, 7) for m in ("hf", "fci")]
    assert [(p.dot.confinement.omega, p.dot.strength, p.wanted.sz) for p in points[6:]] == [
        (0.01, 2, 0.5),
        (0.1, 2, 0.5),
        (1, 2, 0.5),
    ]
    assert {p.basis.interaction for p in points} == {"effective"}


def test_flags_replace_the_files_values(read):
    points = read("electrons = 2\nshells = 9\n[[calculation]]\nshells = 8", shells="3..5", omega="0.1,0.5")
    assert [(p.basis.shells, p.dot.confinement.omega) for p in points] == [
        (r, omega) for r in (3, 4, 5) for omega in (0.1, 0.5)
    ]


def test_all_means_every_sector_that_exists(read):
    """Appendix B of Olsen's thesis has 1,328 points."""
    points = read('electrons = [6, 7, 8]\nshells = 6\nomega = [0.01, 0.1, 1, 5]\nM = "all"\nsz = "all"')
    assert len(points) == 1328
    assert all(point.sector.dimension for point in points)


def test_budgets_are_no_part_of_a_points_identity(read):
    (point,) = read("electrons = 2\nshells = 2\ntolerance = [1e-4, 1e-8]\nmax_iterations = [5, 50]")
    assert (point.effort.tolerance, point.effort.max_iterations) == (1e-8, 50)


def test_the_solver_is_no_part_of_a_point(read):
    (point,) = read('electrons = 2\nshells = 2\nsolver = ["lanczos", "auto"]')
    assert (point.effort.solver, point.key) == ("lanczos", read("electrons = 2\nshells = 2")[0].key)
    with pytest.raises(InputError, match="two solvers"):
        read('electrons = 2\nshells = 2\nsolver = ["lanczos", "davidson"]')
    assert point.key == read("electrons = 2\nshells = 2")[0].key


def test_a_misspelled_key_gets_its_line_and_the_nearest_name(read):
    with pytest.raises(InputError, match=r"sweep.toml, line 6: there is no parameter 'omgea'. Did you mean 'omega'\?"):
        read("electrons = 2\n[[calculation]]\nshells = 2\n[[calculation]]\nshells = 3\nomgea = 1\n")


PLAIN = 'method = "ccsd(t)"\nelectrons = 6\nshells = 3\nomega = 0.1\nsz = 0\ninteraction = "effective-cut"\n'


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        f"# Schøyen, år 2018\n{PLAIN}".encode("cp1252"),
        f"# 量子ドット\n{PLAIN}".encode("shift_jis"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.upper(),
        PLAIN.replace("6", "6.0").replace("0.1", "1e-1").replace("3", '"3"'),
        PLAIN.replace("0.1", '" 1/10 "').replace("sz = 0", "Sz = -0.0"),
        PLAIN.replace("0.1", "[0.10, 0.1, { from = 0.1, to = 0.1 }]").replace("effective-cut", "Effective_Cut"),
        f"[Calculation]\n{PLAIN}",
    ],
)
def test_a_file_means_the_same_however_it_is_saved_or_typed(read, content):
    assert read(content) == read(PLAIN)


def test_a_ranges_values_are_the_numbers_one_would_type(read):
    def values(written, name="strength"):
        return [parameters_of_point(point)[name] for point in read(f"electrons = 3\nshells = 3\n{name} = {written}")]

    assert values("{ from = -0.3, to = 0.3, step = 0.1 }") == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert values("{ from = 1, to = 0.1, count = 4 }") == [1, 0.7, 0.4, 0.1]
    assert values('"1/2..3/2"', "sz") == [0.5, 1.5]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("omega = 0,5", "line 3.*with a point"),
        ('omega = "0,5"', "line 3.*decimal comma"),
        ('strength = "1,5"', "decimal comma"),
        ('omega = ["0,28", "0,5"]', "decimal comma"),
        ('omega = "0,28,0,5"', "positive.*decimal"),
        ("omega = [0,28, 0,5]", "positive.*decimal"),
        ("omega = nan", "finite"),
        ("strength = -inf", "finite"),
        ('zeeman = "1e999"', "finite"),
        ("M = 1.5", "not a whole number"),
        ("sz = 0.3", "half-integer"),
        ("states = true", "not a number"),
        ("states = 100000", "from 1 to 500"),
        ("omega = []", "empty"),
        ("omega = { from = 1, too = 2 }", "Did you mean 'to'"),
        ("omega = { from = 2, to = 1 }", "swap the ends"),
        ("omega = { from = 1, to = 2, step = 1e-12 }", "200,000 points"),
        ("omega = { from = 1, to = 2, count = 1000 }\nstrength = { from = 1, to = 2, count = 1000 }", "200,000 points"),
        ("method = fci", "in quotes"),
        ("method = \u201cfci\u201d", "straight quotes"),
        ("lambda = 1\nstrength = 2", "second time"),
        ("[[calculations]]\nM = 1", "Did you mean 'calculation'"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(read, line, words):
    with pytest.raises(InputError, match=words):
        read(f"electrons = 2\nshells = 3\n{line}\n")


def test_a_flag_that_might_hold_a_decimal_comma_is_never_silent(read):
    with pytest.warns(QdflowWarning, match="two values"):
        assert len(read("electrons = 2\nshells = 3", omega="1,5")) == 2
    with pytest.raises(InputError, match="decimal comma"):
        read("electrons = 2\nshells = 3", omega="0,5")


def test_an_oversized_file_is_refused(read):
    with pytest.raises(InputError, match="larger than the 10 MB"):
        read("#" * 10_000_001)

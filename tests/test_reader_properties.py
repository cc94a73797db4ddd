"""Whatever a file holds, a reader gives the right answer or an `InputError`. The examples are seeded."""

import warnings
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qdflow import InputError
from qdflow.base.resources import Resources
from qdflow.cluster.profile import load_profile, parse_profile
from qdflow.integrals.blocks import Integrals, PairBlock
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.integrals.oscillator.reading import parse_integrals
from qdflow.integrals.oscillator.writing import coulomb_lines
from qdflow.methods.vocabulary import PARAMETERS
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.sweep.planning.plan import plan
from qdflow.sweep.reading.request import read_request

# The shared cluster's own threads draw random numbers meanwhile.
pytestmark = pytest.mark.filterwarnings("ignore:Do not use the `random` module")

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)
scalars = st.one_of(
    st.integers(-3, 9),
    st.floats(),
    st.booleans(),
    st.text(max_size=6),
    st.sampled_from(["all", "1/2", "2..4", "hf", "GaAs"]),
)
values = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["from", "to", "step", "count", "spacing"]), inner)
    ),
    max_leaves=5,
)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "sweep.toml"


def damaged(text):
    edits = st.lists(
        st.tuples(st.integers(0, len(text)), st.integers(0, 4), st.text("0123456789.,-e:[]{}\"'= \n\t#", max_size=3)),
        min_size=1,
        max_size=3,
    )

    def apply(changes, text=text):
        for start, removed, inserted in changes:
            text = text[:start] + inserted + text[start + removed :]
        return text

    return edits.map(apply)


@pytest.mark.long
@seeded
@given(st.dictionaries(st.sampled_from(list(PARAMETERS)), values, max_size=3))
def test_any_parameters_are_planned_or_refused(parameters):
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        points = read_request(None, {"electrons": 4, "shells": 3, **parameters}).points[:20]
        for entry in plan(points, Resources(2, 2, 10**10)):
            assert entry.message if entry.status != "pending" else 0 < entry.estimate.seconds < np.inf


@seeded
@given(
    damaged('omega = [0.5, 1]\n[[calculation]]\nelectrons = 3\nshells = { from = 2, to = 4 }\nsz = "1/2"\n').map(
        str.encode
    )
    | st.binary()
)
def test_any_sweep_file_is_read_or_refused(file, content):
    file.write_bytes(content)
    with suppress(InputError):
        assert all(
            point.dot.confinement.omega > 0 and point.basis.shells >= 1 for point in read_request(file, {}).points
        )


@seeded
@given(
    st.integers(1, 10**6),
    st.integers(-6, 0),
    st.sampled_from(["{:f}", "{:e}", '"{:f}"', "[{:E}]", "{{ from = {0:f}, to = {0:e} }}"]),
)
def test_a_number_is_one_point_however_it_is_spelled(file, digits, exponent, spelling):
    number = Decimal(digits).scaleb(exponent)
    file.write_text(f"electrons = 2\nshells = 2\nomega = {spelling.format(number)}")
    (point,) = read_request(file, {}).points
    assert point == read_request(None, {"electrons": 2, "shells": 2, "omega": float(number)}).points[0]
    assert point.dot.confinement.omega == float(number)


@seeded
@given(
    damaged("".join(line for line in load_profile("slurm").text.splitlines(True) if not line.strip().startswith("#")))
)
def test_any_profile_is_read_or_refused(text):
    with suppress(InputError):
        profile = parse_profile(text, "profile")
        assert profile.slurm is None or profile.resources.threads >= 1


@pytest.mark.long
@seeded
@given(st.integers(1, 4), st.randoms(use_true_random=False), st.sampled_from([" ", "\t", ",", " ; "]), st.booleans())
def test_any_symmetric_interaction_survives_writing_and_reading(shells, random, separator, from_one):
    bare, mix = compute_integrals(shells), random.uniform(0.1, 2)
    other = compute_integrals(shells, "effective", 2.0)
    blocks = {
        m: PairBlock(*(mix * a + b for a, b in zip(bare.blocks[m], other.blocks[m], strict=True))) for m in bare.blocks
    }
    lines = [line.split() for line in coulomb_lines(Integrals(fock_darwin(shells), blocks), 1.0)]
    np.random.default_rng(random.getrandbits(16)).shuffle(lines)
    text = "\n".join(separator.join([*(str(int(p) + from_one) for p in line[:4]), line[4]]) for line in lines)
    np.testing.assert_allclose(
        parse_integrals(text, "f").flattened(), Integrals(fock_darwin(shells), blocks).flattened(), atol=1e-12
    )


@seeded
@given(damaged("".join(coulomb_lines(compute_integrals(2), 1.0))))
def test_any_integral_file_is_read_or_refused(text):
    with suppress(InputError):
        assert np.isfinite(parse_integrals(text, "f").flattened()).all()

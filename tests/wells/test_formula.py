"""A formula is worked out as Python would, or refused. The examples are seeded."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qdflow import InputError
from qdflow.base.limits import MOST_FORMULA_DEPTH, MOST_FORMULA_LETTERS
from qdflow.wells.formula import parse_formula

pytestmark = pytest.mark.filterwarnings("ignore:Do not use the `random` module")
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck)
)

X, Y = np.array([0.3, 1.7, -2.2]), np.array([1.1, -0.4, 0.9])
formulas = st.recursive(
    st.sampled_from(["x", "y", "r", "pi", "d", "two"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", " - ", "*", "/", "^", " ** "]), inner).map("".join),
        st.tuples(st.sampled_from(["-{}", "+{}", "({})", "exp({})", "abs( {} )"]), inner).map(
            lambda t: t[0].format(t[1])
        ),
        st.lists(inner, min_size=2, max_size=3).map(lambda each: f"min({','.join(each)})"),
    ),
    max_leaves=8,
)


@seeded
@given(formulas, st.sampled_from(["2", "2.", ".2e1", "20E-1"]))
def test_a_formula_has_the_value_that_python_gives_it(text, two):
    names = {"x": X, "y": Y, "r": np.hypot(X, Y), "exp": np.exp, "min": lambda *each: np.min(each, axis=0)}
    names |= {name: np.full(3, value) for name, value in {"pi": np.pi, "d": 0.7, "two": 2.0}.items()}
    with np.errstate(all="ignore"):
        expected = eval(text.replace("^", "**"), names)
    np.testing.assert_allclose(parse_formula(text.replace("two", two)).evaluate(X, Y, {"d": 0.7}), expected, rtol=1e-12)


@seeded
@given(
    st.lists(st.sampled_from([*"xr19.e+-*/^(),#' _[", "exp", "min", "\0"]) | st.characters(), max_size=9).map("".join)
)
def test_any_text_is_a_formula_or_refused(text):
    with suppress(InputError):
        formula = parse_formula(text)
        assert formula.evaluate(X, Y, dict.fromkeys(formula.constants, 1.0)).shape == X.shape


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2x", "has 'x' where an operator belongs"),
        ("x^2 # + y^2", "has '#'"),
        ("0,5*x", "decimal points"),
        ("(x + 1", "ends where"),
        ("exp", "opening bracket"),
        ("expp(x)", "Did you mean 'exp'"),
        ("sin(x, y)", "one argument, not 2"),
        ("max(x)", "two or more"),
        ("1e999*x", "too large"),
        ("x+" * MOST_FORMULA_LETTERS + "x", "too long"),
        *((start * (MOST_FORMULA_DEPTH + 1) + "x", "nested 200 deep") for start in ("(", "-", "x^", "exp(")),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named(text, words):
    with pytest.raises(InputError, match=words):
        parse_formula(text)


@pytest.mark.parametrize("code", ["open({!r}, 'w')", "x + __import__('os').mkdir({!r})", "(lambda: open({!r}, 'w'))()"])
def test_nothing_is_executed(tmp_path, code):
    with pytest.raises(InputError, match="formula"):
        parse_formula(code.format(str(tmp_path / "made")))
    assert not list(tmp_path.iterdir())


def test_what_lies_within_the_limits_is_worked_out():
    assert parse_formula("+".join("x" * 1500)).evaluate(X, Y, {}) == pytest.approx(1500 * X)
    assert parse_formula("abs(" * 200 + "x" + ")" * 200).evaluate(X, Y, {}) == pytest.approx(abs(X))
    assert np.isinf(parse_formula("9^9^9^9").evaluate(X, Y, {})).all()
    assert parse_formula("\N{MINUS SIGN}lambda*x\xb2").evaluate(X, Y, {"lambda": 2}) == pytest.approx(-2 * X**2)

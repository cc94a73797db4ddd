"""A potential as a formula. It is parsed and then worked out step by step, and never executed."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError
from qdflow.base.limits import MOST_FORMULA_DEPTH, MOST_FORMULA_LETTERS
from qdflow.base.text import suggestion

_OF_ONE = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OF_TWO = {"atan2": np.arctan2, "hypot": np.hypot}
_OF_SEVERAL = {"min": np.minimum, "max": np.maximum}
FUNCTIONS: dict[str, np.ufunc] = _OF_ONE | _OF_TWO | _OF_SEVERAL
BUILT_IN_NAMES = ("x", "y", "r", "pi")
# How tightly each binds. A sign binds less than a power, so that -x^2 is -(x^2), and 2^3^2 is 2^(3^2).
_OPERATORS: dict[str, tuple[int, np.ufunc]] = {
    "+": (1, np.add),
    "-": (1, np.subtract),
    "*": (2, np.multiply),
    "/": (2, np.divide),
    "^": (4, np.power),
}
_SIGN = 3
_SPELLINGS = {
    "**": "^",
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{MIDDLE DOT}": "*",
    "\xb2": "^2",
    "\xb3": "^3",
}
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|\w+|\S")

# A number or a name goes on the stack. A function takes its arguments from there.
_Step = float | str | np.ufunc


@dataclass(frozen=True)
class Formula:
    names: frozenset[str]  # all that it uses, but for the functions
    _steps: tuple[_Step, ...]

    @property
    def constants(self) -> frozenset[str]:
        return self.names - set(BUILT_IN_NAMES)

    @property
    def is_circular(self) -> bool:
        return not self.names & {"x", "y"}

    def evaluate(
        self,
        x: Floats | float,
        y: Floats | float,
        constants: Mapping[str, Floats | float],
        watch: Callable[..., None] | None = None,
    ) -> Floats:
        """In the shape to which x, y and the constants broadcast. Where it is not defined, it is NaN.

        `watch` is called with each function or operator, and its arguments.
        """
        values = self.work_out(x, y, constants, watch)
        return np.asarray(values + np.zeros(np.broadcast_shapes(np.shape(x), np.shape(y))))

    def work_out(self, x: Any, y: Any, constants: Mapping[str, Any], watch: Callable[..., None] | None = None) -> Any:
        """For anything that NumPy's functions take, such as an `Enclosure`."""
        values = {**constants, "x": x, "y": y, "pi": np.pi, "r": np.hypot(x, y) if "r" in self.names else None}
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, np.ufunc):
                    if watch:
                        watch(step, *stack[-step.nin :])
                    stack[-step.nin :] = [step(*stack[-step.nin :], dtype=float)]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return stack.pop()


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    if len(text) > MOST_FORMULA_LETTERS:
        raise InputError(
            f"the formula is too long: it has over {MOST_FORMULA_LETTERS:,} letters. Shorten it, or give it as a file."
        )
    parser = _Parser(text)
    parser.expression(0, depth=0)
    parser.expect("", "an operator")
    return Formula(frozenset(step for step in parser.steps if isinstance(step, str)), tuple(parser.steps))


class _Parser:
    """By precedence climbing. Python's own parser would drop what follows a #, and refuse a constant named lambda."""

    def __init__(self, text: str) -> None:
        self._text = text
        self.steps: list[_Step] = []
        for other, usual in _SPELLINGS.items():
            text = text.replace(other, usual)
        self._tokens = ["", *reversed(_TOKEN.findall(text))]  # the next is the last, and "" is the end

    def expression(self, loosest: int, depth: int) -> None:
        if depth > MOST_FORMULA_DEPTH:
            raise InputError(f"a formula may be nested {MOST_FORMULA_DEPTH} deep. Simplify it, or give it as a file.")
        self._operand(depth)
        while self._tokens[-1] in _OPERATORS and _OPERATORS[self._tokens[-1]][0] >= loosest:
            binding, function = _OPERATORS[self._tokens.pop()]
            self.expression(binding if function is np.power else binding + 1, depth + 1)
            self.steps.append(function)

    def expect(self, token: str, wanted: str) -> None:
        if not self._take(token):
            raise self._misplaced(self._tokens[-1], wanted)

    def _take(self, token: str) -> bool:
        if is_next := self._tokens[-1] == token:
            self._tokens.pop()
        return is_next

    def _operand(self, depth: int) -> None:
        token = self._tokens.pop()
        if token in ("+", "-"):
            self.expression(_SIGN, depth + 1)
            self.steps += [np.negative] if token == "-" else []
        elif token == "(":
            self.expression(0, depth + 1)
            self.expect(")", "an operator or a closing bracket")
        elif _NUMBER.fullmatch(token):
            if np.isinf(number := float(token)):
                raise InputError(f"the formula's number {token[:20]} is too large. A wall needs only to be high.")
            self.steps.append(number)
        elif not token.isidentifier():
            raise self._misplaced(token, "a number or a name")
        elif token in FUNCTIONS:
            self._call(token, depth)
        elif self._tokens[-1] == "(" and token not in BUILT_IN_NAMES:
            raise InputError(
                f"a formula has no function '{token}'; a product needs a *. {suggestion(token, FUNCTIONS)}"
            )
        else:
            self.steps.append(token)

    def _call(self, name: str, depth: int) -> None:
        self.expect("(", f"the opening bracket of {name}")
        count = 0
        while not count or self._take(","):
            self.expression(0, depth + 1)
            count += 1
            self.steps += [FUNCTIONS[name]] if count >= FUNCTIONS[name].nin else []
        self.expect(")", "an operator or a closing bracket")
        wanted = "one argument" if name in _OF_ONE else "two arguments" if name in _OF_TWO else "two or more arguments"
        if not (count > 1 if name in _OF_SEVERAL else count == FUNCTIONS[name].nin):
            raise InputError(f"in a formula {name} takes {wanted}, not {count}. Write decimals with a point.")

    def _misplaced(self, token: str, wanted: str) -> InputError:
        found = f"has {token[:20]!r}" if token else "ends"
        return InputError(
            f"{self._text[:80]!r} is not a formula: it {found} where {wanted} belongs. Write one like "
            "0.5*x^2 + exp(-y^2), with every *, decimal points, and only + - * / ^ and functions."
        )

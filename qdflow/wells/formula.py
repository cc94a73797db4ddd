"""A potential as a formula. It is parsed and then worked out step by step, and never executed."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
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
FUNCTIONS: dict[str, Any] = _OF_ONE | _OF_TWO | _OF_SEVERAL
BUILT_IN_NAMES = ("x", "y", "r", "pi")
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}

_Step = Callable[[Mapping[str, Any]], Any]


@dataclass(frozen=True)
class Formula:
    names: frozenset[str]  # all that it uses, but for the functions
    _work_out: _Step

    @property
    def constants(self) -> frozenset[str]:
        return self.names - set(BUILT_IN_NAMES)

    @property
    def is_circular(self) -> bool:
        return not self.names & {"x", "y"}

    def evaluate(self, x: Floats, y: Floats, constants: Mapping[str, float]) -> Floats:
        """In the shape to which x and y broadcast. Where it is not defined, it is NaN."""
        values = {**constants, "x": x, "y": y, "pi": np.pi, "r": np.hypot(x, y) if "r" in self.names else None}
        with np.errstate(all="ignore"):
            return np.asarray(self._work_out(values) + np.zeros(np.broadcast_shapes(np.shape(x), np.shape(y))))


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    if len(text) > MOST_FORMULA_LETTERS:
        raise InputError(f"a formula may have {MOST_FORMULA_LETTERS:,} letters, not {len(text):,}. Give it as a file.")
    try:
        tree = ast.parse(" ".join(text.split()).replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"{text[:80]!r} is not a formula. Write one like 0.5*x^2 + exp(-y^2), with every *.") from None
    names: set[str] = set()
    step = _step_of(tree, names, depth=0)
    return Formula(frozenset(names), step)


def _step_of(node: ast.expr, names: set[str], depth: int) -> _Step:
    if depth > MOST_FORMULA_DEPTH:
        raise InputError(f"a formula may be {MOST_FORMULA_DEPTH} operations deep. Shorten it, or give it as a file.")
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        number = np.float64(str(node.value))
        return lambda _: number
    if isinstance(node, ast.Name) and node.id not in FUNCTIONS:
        names.add(name := node.id)
        return lambda values: values[name]
    function, operands = _operation(node)
    steps = [_step_of(operand, names, depth + 1) for operand in operands]
    if len(steps) == 1:
        return lambda values: function(steps[0](values))
    return lambda values: reduce(function, (step(values) for step in steps))


def _operation(node: ast.expr) -> tuple[Any, list[ast.expr]]:
    if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        return _OPERATORS[type(node.op)], [node.left, node.right]
    if isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
        return _OPERATORS[type(node.op)], [node.operand]
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords):
        raise InputError("a formula may have only numbers, names, + - * / ^, brackets, and functions such as exp(x).")
    if (name := node.func.id) not in FUNCTIONS:
        raise InputError(f"a formula has no function '{name}'. {suggestion(name, FUNCTIONS)}")
    wanted = "one argument" if name in _OF_ONE else "two arguments" if name in _OF_TWO else "two or more arguments"
    if not (len(node.args) > 1 if name in _OF_SEVERAL else len(node.args) == FUNCTIONS[name].nin):
        raise InputError(f"{name} takes {wanted}, not {len(node.args)}.")
    return FUNCTIONS[name], node.args

"""From one parameter's value, as written in a file, a flag or Python, to the list of numbers or names it means."""

import math
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError, QdflowWarning
from qdflow.base.kinds import Choice, Kind, Number, number_from
from qdflow.base.limits import MOST_POINTS
from qdflow.base.text import suggestion
from qdflow.wells.kinds import ColumnLabel, ConstantTable, Rectangle, WellArrays, WellName

_RANGE_KEYS = ("from", "to", "step", "count", "spacing")


def parse_values(name: str, kind: Kind, value: object, typed: bool) -> list[Any]:
    """Each value once, in order. `typed` marks a flag, where a comma is the only way to write a list."""
    items = _items(name, kind, value, typed)
    if not items:
        raise InputError("the list is empty; give at least one value.")
    return list(dict.fromkeys(kind.parse(item) for item in items))


def _items(name: str, kind: Kind, value: object, typed: bool) -> Sequence[object]:
    if isinstance(kind, WellName):
        return _wells(kind, value)
    if isinstance(kind, ConstantTable):
        return _constants(kind, value, typed)
    if isinstance(kind, Rectangle):
        return kind.split(value)
    if isinstance(kind, ColumnLabel) and isinstance(value, str):
        return kind.split(value)
    if isinstance(value, str):
        return _split(name, kind, value, typed) if isinstance(kind, Number | Choice) else [value]
    if isinstance(value, Mapping):
        return _expand_range({str(key).strip().lower(): entry for key, entry in value.items()})
    if hasattr(value, "dtype"):  # of NumPy, pandas or xarray
        array = np.asarray(value).ravel()
        check_count(len(array))
        if array.dtype.kind == "f":
            return _as_meant(array)
        value = array.tolist()
    if not isinstance(value, Iterable):
        return [value]
    items: list[object] = []
    for entry in value:
        items += _items(name, kind, entry, typed)
        check_count(len(items))
    return items


def _wells(kind: WellName, value: Any) -> Sequence[object]:
    if isinstance(value, str):
        return kind.split(value)
    if hasattr(value, "columns") or hasattr(value, "data_vars") or (_is_numeric(value) and np.ndim(value) == 2):
        return [WellArrays((value,))]
    if isinstance(value, Mapping) or not isinstance(value, Iterable) or _is_numeric(value):
        return [value]
    entries = list(value)
    if len(entries) in (3, 4) and all(_is_numeric(each) or _lists_numbers(each) for each in entries):
        return [WellArrays(tuple(entries))]
    return [well for entry in entries for well in _wells(kind, entry)]


def _is_numeric(value: object) -> bool:
    return hasattr(value, "__array__") and np.asarray(value).dtype.kind not in "USO"


def _lists_numbers(value: object) -> bool:
    while isinstance(value, list | tuple | range) and value:
        if isinstance(value := value[0], Real):
            return True
    return False


def _constants(kind: ConstantTable, value: Any, typed: bool) -> Sequence[object]:
    """A table is the product of its names' values, and so are texts like `d=1,2`. A list of tables is as it stands."""
    entries = list(value) if isinstance(value, list | tuple) else [value]
    if entries and all(isinstance(entry, str) for entry in entries):
        value = {}
        for name, text in (pair for entry in entries for pair in kind.split(entry)):
            value.setdefault(name, []).append(text)
    elif isinstance(value, list | tuple):
        tables = [kind.parse(table) for entry in entries for table in _constants(kind, entry, typed)]
        if len({frozenset(table) for table in tables}) > 1:
            raise InputError("the tables in a list must all have the same names.")
        return tables
    if not isinstance(value, Mapping):
        return [value]
    lists = []
    for name, each in value.items():
        try:
            lists.append(parse_values(name, kind.of_each, each, typed))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    check_count(math.prod(map(len, lists)))
    return [dict(zip(value, values, strict=True)) for values in product(*lists)]


def _as_meant(array: Floats) -> list[float]:
    """The decimals that an array stands for: 0.1 for a float32's 0.100000001, and a grid's round values.

    The errors of `arange` grow along the grid and scale with its largest element, so near zero they reach the digits
    that tell points apart. The grid is rounded to the fewest decimals that move no element by more than those errors.
    """
    values = np.array([float(str(element)) for element in array])  # the shortest decimals in the array's precision
    if len(values) < 3 or not np.isfinite(values).all():
        return list(values.tolist())
    noise, steps = len(values) * float(np.finfo(array.dtype).eps) * np.abs(values).max(), np.diff(values)
    if 0 < 100 * noise < abs(steps[0]) and np.ptp(steps) <= 2 * noise:
        for decimals in range(int(-math.log10(20 * noise)) + 1):
            if np.abs(values.round(decimals) - values).max() <= noise:
                return list(values.round(decimals).tolist())
    return list(values.tolist())


def _split(name: str, kind: Kind, text: str, typed: bool) -> Sequence[object]:
    """`0.1,0.5,1`, `3..8`, and with a step `0..6:0.25`."""
    match = re.fullmatch(r"\s*([-+]?\d+),(\d+)\s*", text)
    if match and isinstance(kind, Number) and _may_be_decimals(kind, match[2], typed):
        whole, rest = match.groups()
        remedy = f"For one value write {whole}.{rest}; for two, {whole}.0,{int(rest)}"
        if not typed or (rest.startswith("0") and rest != "0") or (int(whole) == 0 < kind.low):
            raise InputError(f"{text!r} looks like a decimal comma. {remedy}.")
        warnings.warn(f"{name} = {text} is read as two values. {remedy}.", QdflowWarning, stacklevel=2)
    items: list[object] = []
    for part in text.split(","):
        if re.fullmatch(r"\s*-?0\d+\s*", part) and "," in text:
            raise InputError(f"{text!r} looks like it has a decimal comma. Write decimals with a point, as in 0.5.")
        items += _expand_range(_short_range(part)) if ".." in part else [part]
        check_count(len(items))
    return items


def _may_be_decimals(kind: Number, digits: str, typed: bool) -> bool:
    """Whether these digits, after a comma, can be part of one value. No spin is 0.1, and nobody types one as 1,0."""
    if kind.unit == 1:
        return False
    fraction = float(f"0.{digits}")
    return kind.unit is None or (fraction % kind.unit == 0 and bool(fraction or not typed))


def _short_range(text: str) -> dict[str, Any]:
    low, _, rest = text.partition("..")
    high, colon, step = rest.partition(":")
    return {"from": low, "to": high} | ({"step": step} if colon else {})


def _expand_range(spec: dict[str, Any]) -> list[float]:
    """Both ends are included."""
    for key in spec:
        if key not in _RANGE_KEYS:
            raise InputError(f"a range has no key '{key}'. {suggestion(key, _RANGE_KEYS)}")
    if not {"from", "to"} <= spec.keys() or {"step", "count"} <= spec.keys():
        raise InputError("a range needs 'from' and 'to', and at most one of 'step' and 'count'.")
    start, stop = number_from(spec["from"]), number_from(spec["to"])
    logarithmic = Choice(("linear", "log")).parse(spec.get("spacing", "linear")) == "log"
    if logarithmic and ("count" not in spec or min(start, stop) <= 0):
        raise InputError("a range with spacing = \"log\" needs a 'count', and positive ends.")

    if "count" in spec:
        count = Number(1, math.inf, unit=1).parse(spec["count"])
        check_count(count)
        if count == 1 and start != stop:
            raise InputError("a range with count = 1 cannot hold both its ends; raise the count.")
        gaps = max(count - 1, 1)
        if logarithmic:
            low, high = math.log(start), math.log(stop)
            return [math.exp(low * ((gaps - index) / gaps) + high * (index / gaps)) for index in range(count)]
        return _progression(_exact(start), (_exact(stop) - _exact(start)) / gaps, count)

    step = _exact(number_from(spec.get("step", 1)))
    steps = (_exact(stop) - _exact(start)) / step if step else -1
    if steps < 0:
        raise InputError(
            f"steps of {float(step):g} never lead from {start:g} to {stop:g}; swap the ends or fix 'step'."
        )
    if "step" not in spec and steps % 1:
        raise InputError(
            f"steps of 1 from {start:g} miss {stop:g}; give a step, as in {start:g}..{stop:g}:{(stop - start) / 4:g}, "
            "or in a file a 'step' or 'count'."
        )
    check_count(steps + 1)
    return _progression(_exact(start), step, math.floor(steps + Fraction(1, 10**9)) + 1)


def _progression(start: Fraction, step: Fraction, count: int) -> list[float]:
    """start + index step, each rounded once. Integers over one denominator are far quicker than fractions."""
    first, stride = start.numerator * step.denominator, step.numerator * start.denominator
    denominator = start.denominator * step.denominator
    return [(first + index * stride) / denominator for index in range(count)]


def _exact(number: float) -> Fraction:
    """The decimal that was written, so that a range through zero hits it."""
    return Fraction(repr(number))


def check_count(count: float | Fraction) -> None:
    if count > MOST_POINTS:
        raise InputError(f"that is more than the {MOST_POINTS:,} points that a sweep may have; use fewer values.")

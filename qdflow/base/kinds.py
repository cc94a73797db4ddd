"""The kinds of value that a parameter can have. Each reads one value, however a person has written it."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Real
from typing import Any, Protocol, cast

import numpy as np

from qdflow.base.errors import InputError
from qdflow.base.text import suggestion

ALL, AUTO = "all", "auto"
_ROUNDED_ZERO = 1e-13  # what arithmetic leaves of a zero, as in -0.3 + 3 * 0.1
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?"


def tidy(number: float) -> float:
    """Twelve digits, so that 0.3 and a range's 0.1 + 0.2 are one point. Adding zero turns -0.0 into 0.0."""
    return float(f"{number:.12g}") + 0.0


def without_noise(number: float) -> float:
    """`tidy`, and zero for what is only its rounding error."""
    return tidy(number) if abs(number) >= _ROUNDED_ZERO else 0.0


def number_from(value: Any) -> float:
    if isinstance(value, str):
        text = value.strip().lower().replace("\N{MINUS SIGN}", "-").replace("d", "e")
        if re.fullmatch(r"[-+]?\d{1,9}\s*/\s*[1-9]\d{0,8}", text):
            return float(Fraction(re.sub(r"\s", "", text)))
        if not re.fullmatch(_NUMBER, text):
            hint = " Write decimals with a point, as in 0.5." if "," in text else ""
            hint += " A range is written FROM..TO:STEP, as in 0..6:0.25." if ":" in text else ""
            raise InputError(f"{value!r} is not a finite number.{hint}")
        value = float(text)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{value!r} is not a number.")
    if isinstance(value, np.floating):  # the end of a range, say
        value = float(str(value))
    if not -1e300 < cast(float, value) < 1e300:
        raise InputError("nan and infinity are not allowed; give a finite number.")
    return float(value)


@dataclass(frozen=True)
class Number:
    """Between `low` and `high`, and a multiple of `unit` if that is given."""

    low: float
    high: float
    unit: float | None = None
    words: tuple[str, ...] = ()

    def parse(self, value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() in self.words:
            return value.strip().lower()
        if self.words and isinstance(value, str) and value.strip().isalpha():
            raise InputError(f"{value!r} is not a finite number. Give one, or {' or '.join(self.words)}.")
        number = without_noise(number_from(value)) if self.low <= 0 else tidy(number_from(value))
        if not self.low <= number <= self.high:
            positive = " It must be positive." if number <= 0 < self.low else ""
            positive += " (Is it half of a number with a decimal comma?)" if number == 0 < self.low < 1 else ""
            raise InputError(f"{number:g} is out of range.{positive} Give a value from {self.low:g} to {self.high:g}.")
        if self.unit and number % self.unit:
            raise InputError(f"{number:g} is not a whole {'number' if self.unit == 1 else 'or half-integer number'}.")
        return int(number) if self.unit == 1 else number


@dataclass(frozen=True)
class Choice:
    names: tuple[str, ...]
    synonyms: Mapping[str, str] = field(default_factory=dict)

    def parse(self, value: Any) -> str:
        name = re.sub(r"[\s_]+", "-", str(value).strip().lower()).replace("-(", "(")
        name = self.synonyms.get(name) or next((own for own in self.names if own.lower() == name), name)
        if name not in self.names:
            raise InputError(f"{value!r} is not known. {suggestion(name, [*self.names, *self.synonyms])}")
        return name


class FileName:
    def parse(self, value: Any) -> str:
        if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
            raise InputError(f"{value!r} is not the name of a file.")
        return str(value)


class Kind(Protocol):
    def parse(self, value: Any) -> Any: ...

"""The kinds of value that `well`, `well_column`, `region_nm` and `constants` have."""

import os
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from qdflow.base.errors import InputError
from qdflow.base.kinds import FileName, Number, number_from, tidy
from qdflow.base.limits import LARGEST_MAGNITUDE
from qdflow.wells.formula import BUILT_IN_NAMES, FUNCTIONS, parse_formula

PARABOLIC, DOUBLE = "parabolic", "double"
_EXTENSION = re.compile(r"\.(?![eE]\d+$)(?:[A-Za-z][A-Za-z0-9]*\*?|\*)$")  # but 1.e3 is a number
_PATH = re.compile(r"~|\.{0,2}[/\\]|[A-Za-z]:\\")
_LONGEST_PATH = 1024
_OF_A_FORMULA = re.compile(r"\b[xyr]\b|[(^]|\*\*")


class TabulatedWell(NamedTuple):
    """A value of `well` whose table has been read."""

    name: str
    digest: str


@dataclass(frozen=True, eq=False)
class WellArrays:
    """A value of `well` from Python: x, y, perhaps z, and the values; or one array that holds them all."""

    arrays: tuple[object, ...]


def names_a_file(text: str) -> bool:
    """The text alone decides, so that a well means the same in every folder."""
    is_path = _EXTENSION.search(text) or _PATH.match(text) or not _OF_A_FORMULA.search(text)
    return text not in (PARABOLIC, DOUBLE) and bool(is_path) and len(text) <= _LONGEST_PATH


def is_formula(well: object) -> bool:
    return isinstance(well, str) and well not in (PARABOLIC, DOUBLE) and not names_a_file(well)


class WellName:
    def split(self, text: str) -> list[str]:
        """Commas make a list of names and files. A formula keeps its own."""
        parts = [part.strip() for part in text.split(",")]
        return parts if all(part in (PARABOLIC, DOUBLE) or _EXTENSION.search(part) for part in parts) else [text]

    def parse(self, value: object) -> str | WellArrays | Callable[..., object]:
        if hasattr(value, "dims"):  # of xarray
            return WellArrays((value,))
        if isinstance(value, WellArrays) or callable(value):
            return value if isinstance(value, Hashable) else partial(value)
        if isinstance(value, os.PathLike):
            return name if names_a_file(name := FileName().parse(os.fspath(value))) else f"./{name}"
        if not isinstance(value, str) or not value.strip() or "\0" in value:
            raise InputError(
                f"{value!r:.60} is not a well. Give parabolic, double, a formula in x, y and r, or a file; "
                "from Python also (x, y, values) or a function."
            )
        text = value.strip()
        if text.lower() in (PARABOLIC, DOUBLE):
            return text.lower()
        if is_formula(text):
            parse_formula(text)
        return text


class ColumnLabel:
    def split(self, text: str) -> list[str]:
        """Commas make a list, unless they are the label's own: within brackets, or among COMSOL's parameters."""
        return [text] if "@" in text else re.split(r",(?![^(\[]*[)\]])", text)

    def parse(self, value: object) -> str:
        if not isinstance(value, str) or not value.strip():
            raise InputError(f"{value!r:.60} is not a label. Give it as the file has it, such as Gamma or semi.Ec.")
        return value.strip()


class Rectangle:
    """A point has it as the text "x0,x1,y0,y1", which a flag takes too, so that any table can hold it in one cell."""

    _SIDE = Number(-LARGEST_MAGNITUDE, LARGEST_MAGNITUDE)

    def split(self, value: object) -> list[object]:
        """Four numbers are one value, and a list of such is several."""
        entries = list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]
        is_list = all("," in each if isinstance(each, str) else isinstance(each, Iterable) for each in entries)
        return entries if is_list else [value]

    def parse(self, value: object) -> str:
        sides = re.split(r"\s*,\s*|\s+", value.strip("[]() ")) if isinstance(value, str) else value
        if isinstance(sides, Mapping) or not isinstance(sides, Iterable) or len(sides := list(sides)) != 4:
            raise InputError(
                f"{value!r:.60} is not a rectangle. Give the four numbers x0, x1, y0, y1, as in "
                "`region_nm = [-100, 100, -50, 50]` or `--region-nm=-100,100,-50,50`."
            )
        x0, x1, y0, y1 = numbers = [self._SIDE.parse(side) for side in sides]
        if x0 >= x1 or y0 >= y1:
            raise InputError(f"{value!r:.60} is empty. The order is x0, x1, y0, y1, with x0 < x1 and y0 < y1.")
        return ",".join(f"{number:.12g}" for number in numbers)


class Constants(dict[str, float]):
    """One value for each of a formula's own names. It is never changed, so rows can be grouped and sorted by it."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __lt__(self, other: "Constants") -> bool:
        return sorted(self.items()) < sorted(other.items())

    def __str__(self) -> str:
        return " ".join(f"{name}={value:.10g}" for name, value in sorted(self.items()))


class _Constant(Number):
    def parse(self, value: object) -> float:
        """Tiny values are kept, since a formula may be written in any units."""
        return tidy(number_from(value))


class ConstantTable:
    of_each = _Constant(-1e300, 1e300)

    def split(self, text: str) -> list[tuple[str, str]]:
        """The names and their values in `d=1,2,3` or `a=1 b=0..2`."""
        before, *pieces = re.split(r"(?:^|[\s,;]+)([^\W\d]\w*)\s*=", text.strip())
        if before or not pieces:
            raise InputError(f"{text!r:.60} gives no name a value. Write it as d=1.5, d=1,2,3 or d=0..2:0.5.")
        return list(zip(pieces[::2], pieces[1::2], strict=True))

    def parse(self, value: object) -> Constants:
        if not isinstance(value, Mapping):
            raise InputError(f"{value!r:.60} is not a table of names and values, such as {{d = 1.5}}.")
        for name in value:
            if not isinstance(name, str) or not name.isidentifier() or name in (*BUILT_IN_NAMES, *FUNCTIONS):
                raise InputError(
                    f"{name!r:.60} cannot name a constant. Use letters and digits, but not x, y, r, pi or a function."
                )
        return Constants({name: self.of_each.parse(each) for name, each in sorted(value.items())})

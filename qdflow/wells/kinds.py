"""The kinds of value that `well` and `constants` have."""

from typing import Any, NamedTuple

from qdflow.base.kinds import Number
from qdflow.wells.formula import parse_formula

PARABOLIC, DOUBLE = "parabolic", "double"


class TabulatedWell(NamedTuple):
    """A value of `well` whose table has been read."""

    name: str
    digest: str


class WellName:
    def parse(self, value: Any) -> str:
        if value not in (PARABOLIC, DOUBLE):
            parse_formula(value)
        return str(value)


class Constants(dict[str, float]):
    """One value for each of a formula's own names. It is never changed, so rows can be grouped and sorted by it."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __lt__(self, other: "Constants") -> bool:
        return sorted(self.items()) < sorted(other.items())

    def __str__(self) -> str:
        return " ".join(f"{name}={value:.10g}" for name, value in sorted(self.items()))


class ConstantTable:
    def parse(self, value: Any) -> Constants:
        return Constants({name: Number(-1e100, 1e100).parse(each) for name, each in sorted(value.items())})

"""What the parts of a dot have in common: declared parameters, laboratory units, and the symmetries that they keep."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Flag, auto
from functools import cache
from typing import Any, Self

from qdflow.base import limits
from qdflow.base.kinds import Number
from qdflow.base.parameter import parameters_in

Given = Mapping[str, Any]  # parameters by their flat names

ANY_SIGN = Number(-limits.LARGEST_MAGNITUDE, limits.LARGEST_MAGNITUDE)
LENGTH = Number(1e-6, limits.LARGEST_MAGNITUDE)


class Symmetry(Flag):
    """Those that are known before any orbital is. The search for a well's orbitals may find further mirrors."""

    NONE = 0
    ROTATION = auto()  # about the z axis, which conserves M
    MIRROR_X = auto()  # x -> -x; in a field, together with time reversal
    MIRROR_Y = auto()
    TIME_REVERSAL = auto()  # of the orbital motion, which lets states be real
    OSCILLATOR = auto()  # of a round parabola: the levels come in shells, and the centre of mass separates
    ALL = ROTATION | MIRROR_X | MIRROR_Y | TIME_REVERSAL | OSCILLATOR


@dataclass(frozen=True)
class Part:
    """Its fields are its parameters, each declared with `parameter`."""

    @classmethod
    @cache
    def names(cls) -> frozenset[str]:
        return frozenset(each.name for each in parameters_in(cls))

    @classmethod
    def of(cls, given: Given) -> Self:
        """From those of a point's parameters that are its own."""
        own = cls.names().intersection(given)
        return cls(**{name: given[name] for name in own}) if own else cls.at_defaults()

    @classmethod
    @cache
    def at_defaults(cls) -> Self:
        """One instance serves the many points that set none of its parameters."""
        return cls()

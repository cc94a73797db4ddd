"""A potential that changes in time, and the moments at which it may do something sudden.

No set of samples is sure to find a short pulse. But a formula makes a pulse, a step or a kink where the argument of one
of its functions crosses zero or turns round, and that argument itself varies slowly. Those moments are its landmarks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError
from qdflow.wells.enclosure import Enclosure, enclosed
from qdflow.wells.formula import parse_formula
from qdflow.wells.kinds import Constants

TIME_NAMES = ("t", "duration")  # what a drive knows, besides the names of any formula
# As shares of the duration: moments that are this close are one, and the drive is looked at from this far beside one.
SAME_MOMENT, BESIDE = 1e-13, 4e-13
_LINEAR = (np.add, np.subtract, np.multiply, np.negative)  # in each argument
_SCANNED_TIMES = 4097
_SPANS, _CLEARANCE, _UNBOUNDED, _ENCLOSED_AT_ONCE = 32, 1e-3, 1e50, 20_000
_ZOOM_POINTS, _ZOOMS = 33, 9
_FLAT = 1e-13  # relative to its values, an argument turns round by more than this unless that is only rounding


class DriveError(InputError):
    """A drive that cannot be followed. Its message is a clause, as those of rows are."""


class DriveFormula:
    """The kind of value that `drive` has."""

    def parse(self, value: object) -> str:
        if isinstance(value, bool) or not isinstance(value, str | Real) or not str(value).strip():
            raise InputError(f"{value!r:.60} is not a formula. Give one in x, y, r and t, such as 0.1*x*sin(t).")
        parse_formula(text := str(value).strip())
        return text


def constants_in(drive: str) -> frozenset[str]:
    return parse_formula(drive).constants - set(TIME_NAMES)


@dataclass(frozen=True)
class Drive:
    """Its methods take and give atomic units. Those are `length`, `time` and `energy` in the formula's own."""

    formula: str
    constants: Constants
    duration: float
    length: float = 1.0
    time: float = 1.0
    energy: float = 1.0

    def values(
        self, x: Floats | float, y: Floats | float, t: Floats | float, watch: Callable[..., None] | None = None
    ) -> Floats:
        """In the shape to which x, y and t broadcast, or that of x and y if it has no t."""
        names = {**self.constants, "t": self.time * t, "duration": self.time * self.duration}
        return parse_formula(self.formula).evaluate(self.length * x, self.length * y, names, watch) / self.energy

    @property
    def is_constant(self) -> bool:
        return "t" not in parse_formula(self.formula).names

    @property
    def is_separable(self) -> bool:
        """Whether it is written as a sum of products, each of a function of the place and one of the time."""
        is_mixed = []

        def watch(function: np.ufunc, *arguments: Floats) -> None:
            if function not in _LINEAR:
                is_mixed.append(np.broadcast(*(arguments[1:] if function is np.divide else arguments)).size == 4)

        self.values(np.ones((2, 1)), np.ones((2, 1)), np.ones(2), watch)
        return not any(is_mixed)

    def landmarks(self, x: float, y: float) -> Floats:
        """The landmarks at one place, in order and with both ends. Those of inner functions lead to the outer ones'."""
        scan, found = np.linspace(0, self.duration, _SCANNED_TIMES), np.array([0, self.duration])
        for index in range(len(self._arguments(x, y, scan))):
            argument, times = partial(self._argument, index, x, y), np.union1d(scan, found)
            with np.errstate(all="ignore"):
                found = with_moments(found, np.append(_zeros(argument, times), _turns(argument, times)))
        return found

    def _argument(self, index: int, x: float, y: float, t: Floats) -> Floats:
        return self._arguments(x, y, t)[index]

    def _arguments(self, x: float, y: float, t: Floats) -> list[Floats]:
        """The arguments that depend on t, of the formula's functions that are not linear, from the inside out."""
        seen: list[Floats] = []

        def watch(function: np.ufunc, *arguments: Floats) -> None:
            if function in (np.minimum, np.maximum):
                seen.append(arguments[0] - arguments[1])
            elif function is np.divide:
                seen.append(arguments[1])
            elif function not in _LINEAR:
                seen.extend(arguments)

        self.values(x, y, t, watch)
        return [argument for argument in seen if np.ndim(argument)]

    def spans(self, landmarks: Floats, x: float, y: float) -> Floats:
        """[span, start or end]: stretches of time over each of which the drive has useful bounds.

        A factor such as abs(t - 1) / (t - 1) has none at its landmark, so the spans then keep clear of those.
        """
        edges = np.linspace(0, self.duration, 2 if self.is_separable else _SPANS + 1)
        if self._enclosure(enclosed(x), enclosed(y), edges[:-1], edges[1:]).largest.max() < _UNBOUNDED:
            return np.column_stack([edges[:-1], edges[1:]])
        edges = with_moments(edges, landmarks)
        return edges[:-1, None] + np.outer(np.diff(edges), [_CLEARANCE, 1 - _CLEARANCE])

    def roughness(self, x: Enclosure, y: Enclosure, spans: Floats) -> Floats:
        """[side, cell]: the drive's largest `Enclosure.roughness` in any of these spans."""
        cells, worst = len(x.low), []
        for some in np.array_split(spans, min(1 + len(spans) * cells // _ENCLOSED_AT_ONCE, len(spans))):
            enclosure = self._enclosure(x.tiled(len(some)), y.tiled(len(some)), *np.repeat(some.T, cells, axis=1))
            worst.append(enclosure.roughness.reshape(2, len(some), cells).max(axis=1))
        return np.asarray(np.max(worst, axis=0))

    def _enclosure(self, x: Enclosure, y: Enclosure, starts: Floats, ends: Floats) -> Enclosure:
        t = Enclosure.between(starts, ends)
        names = {**self.constants, "t": self.time * t, "duration": self.time * self.duration}
        x, y = (self.length * own + 0 * t for own in (x, y))
        return enclosed(parse_formula(self.formula).work_out(x, y, names) / self.energy + 0 * t)

    def beside(self, landmarks: Floats) -> Floats:
        """The times just after and before them. At one itself, a step such as abs(t - 1) / (t - 1) has no value."""
        return np.append(landmarks[:-1] + BESIDE * self.duration, landmarks[1:] - BESIDE * self.duration)

    def not_finite(self, t: float) -> DriveError:
        shown = round(t / self.duration, 9) * self.duration * self.time
        return DriveError(
            f"the drive is not finite, or far too large to follow, at t = {shown:.6g}; it needs a moderate value "
            "wherever the orbitals reach, from t = 0 to the duration"
        )


def with_moments(known: Floats, others: Floats) -> Floats:
    """`known` ascend from 0 to the duration. They are joined by those others that are not the same moments."""
    others, margin = np.sort(others), SAME_MOMENT * known[-1]
    after = np.clip(np.searchsorted(known, others), 1, len(known) - 1)
    is_new = np.minimum(others - known[after - 1], known[after] - others) > margin
    return np.union1d(known, others[is_new & (np.diff(others, prepend=-np.inf) > margin)])


def _zeros(function: Callable[[Floats], Floats], times: Floats) -> Floats:
    cells = np.flatnonzero(np.diff(function(times) < 0))
    lows, highs = times[cells], times[cells + 1]
    for _ in range(_ZOOMS if len(cells) else 0):
        closer, each = np.linspace(lows, highs, _ZOOM_POINTS), np.arange(len(cells))
        before = np.diff(function(closer) < 0, axis=0).argmax(axis=0)
        lows, highs = closer[before, each], closer[before + 1, each]
    return highs


def _turns(function: Callable[[Floats], Floats], times: Floats) -> Floats:
    values = function(times)
    rises = np.diff(values)
    moving = np.flatnonzero(np.abs(rises) > _FLAT * np.abs(values[1:]))
    turning = np.flatnonzero(np.diff(rises[moving] > 0))
    lows, highs, signs = times[moving[turning]], times[moving[turning + 1] + 1], np.sign(rises[moving[turning]])
    for _ in range(_ZOOMS if len(turning) else 0):
        closer, each = np.linspace(lows, highs, _ZOOM_POINTS), np.arange(len(turning))
        peak = np.clip((signs * function(closer)).argmax(axis=0), 1, _ZOOM_POINTS - 2)
        lows, highs = closer[peak - 1, each], closer[peak + 1, each]
    return np.asarray((lows + highs) / 2)

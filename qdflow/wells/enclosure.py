"""Interval arithmetic: what a formula can do anywhere within a cell, and not only at its samples.

An `Enclosure` goes through NumPy's operators and functions as an array does. It has a function's lowest and highest
value in each cell, and bounds on the terms of its Taylor series along each side:

    terms[k - 1] >= |d^k f / du^k| (width / 4)^k / k!

By Chebyshev, f then lies within twice that of a polynomial of degree k - 1. It also lies within its own range of a
constant, so no term is larger than the range. That is all that a kink or a step leaves of the series.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from qdflow.base.arrays import Bools, Floats

ORDER = 12
HUGE = 1e150  # stands for infinity, so that a product with zero is zero
_K = np.arange(1.0, ORDER + 1)[:, None]
_FACTORIALS = np.cumprod(_K, axis=0)
_NO_TERMS = np.zeros((0, 2, 1))


@dataclass(frozen=True, eq=False)
class Enclosure(NDArrayOperatorsMixin):
    low: Floats  # [cell]; NaN where the function is defined nowhere in it
    high: Floats
    terms: Floats  # [order - 1, side, cell]; a polynomial has only as many as its degree

    @classmethod
    def between(cls, low: Floats | float, high: Floats | float, side: int | None = None) -> "Enclosure":
        """The coordinate along one side of the cells. Without a side it is a parameter, such as the time."""
        low, high = np.atleast_1d(low, high)
        return cls(low, high, _NO_TERMS if side is None else np.outer(np.arange(2) == side, (high - low) / 4)[None])

    @property
    def roughness(self) -> Floats:
        """[side, cell]: how far the function can be from a polynomial of a degree below `ORDER`."""
        highest = 2 * self.terms[-1] if len(self.terms) == ORDER else 0.0
        return np.broadcast_to(highest, (2, len(self.low)))

    @property
    def largest(self) -> Floats:
        return np.maximum(-self.low, self.high)

    @property
    def smallest(self) -> Floats:
        """In size, as `largest` is."""
        return np.maximum(np.maximum(self.low, -self.high), 0)

    def tiled(self, times: int) -> "Enclosure":
        """All its cells, so many times over."""
        terms = np.broadcast_to(self.terms, (len(self.terms), 2, len(self.low)))
        return Enclosure(np.tile(self.low, times), np.tile(self.high, times), np.tile(terms, times))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any, **_: object) -> "Enclosure":
        with np.errstate(all="ignore"):
            if ufunc is np.power and not isinstance(arguments[1], Enclosure):
                return _power(arguments[0], float(arguments[1]))
            return _RULES[ufunc](*map(enclosed, arguments))


def enclosed(value: Enclosure | float) -> Enclosure:
    return value if isinstance(value, Enclosure) else Enclosure.between(value, value)


def _made(low: Floats, high: Floats, terms: Floats) -> Enclosure:
    low, high = (np.minimum(np.maximum(end, -HUGE), HUGE) for end in (low, high))
    return Enclosure(low, high, np.minimum(terms, np.fmax(high - low, 0)))


def _summed(*parts: Floats) -> Floats:
    total = np.zeros((max(map(len, parts)), 2, max(part.shape[2] for part in parts)))
    for part in parts:
        total[: len(part)] += part
    return total


def _convolved(first: Floats, second: Floats, most: int) -> Floats:
    """The first few terms of the product of two series."""
    product = np.zeros((min(len(first) + len(second) - 1, most), 2, max(first.shape[2], second.shape[2])))
    first, second = sorted((first, second), key=len)
    for order, term in enumerate(first[:most]):
        product[order : order + len(second)] += term * second[: len(product) - order]
    return np.minimum(product, HUGE)


def _add(a: Enclosure, b: Enclosure) -> Enclosure:
    return _made(a.low + b.low, a.high + b.high, _summed(a.terms, b.terms))


def _multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    corners = np.array([a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high])
    parts = [a.terms * b.largest, b.terms * a.largest]
    if len(a.terms) and len(b.terms):
        parts.append(np.pad(_convolved(a.terms, b.terms, ORDER - 1), ((1, 0), (0, 0), (0, 0))))
    return _made(corners.min(axis=0), corners.max(axis=0), np.fmax(_summed(*parts), 0))


def _composed(inner: Enclosure, low: Floats, high: Floats, outer: Floats) -> Enclosure:
    """g(inner), from the range of g and bounds [k - 1, cell] on |g^(k)| / k! over the values of `inner`."""
    terms, power = np.zeros((min(len(outer) * len(inner.terms), ORDER), 2, len(low))), inner.terms
    for order, factor in enumerate(np.fmin(outer, HUGE)[: len(terms)]):
        power = _convolved(power, inner.terms, ORDER - order) if order else power
        terms[order : order + len(power)] += factor * power
    return _made(low, high, terms)


def _kinked(smooth: Enclosure, has_kink: Bools, variation: Floats) -> Enclosure:
    """Where it has a kink, every term is as large as the `variation` [side, cell] along that side."""
    if not has_kink.any():
        return smooth
    return _made(smooth.low, smooth.high, _summed(smooth.terms, np.repeat([has_kink * variation], ORDER, axis=0)))


def _power(a: Enclosure, exponent: float) -> Enclosure:
    binomials, is_whole = np.cumprod((exponent + 1 - _K) / _K, axis=0), exponent.is_integer()
    if not is_whole:
        a = _within(a, 0, HUGE)
    ends = np.array([a.smallest, a.largest]) ** exponent
    low, high = ends.min(axis=0), ends.max(axis=0)
    if is_whole and exponent % 2:
        signed, has_pole = np.array([a.low, a.high]) ** exponent, (exponent < 0) & (a.smallest == 0)
        low, high = np.where(has_pole, -HUGE, signed.min(axis=0)), np.where(has_pole, HUGE, signed.max(axis=0))
    k = _K[: np.count_nonzero(binomials)]
    sizes = np.where(k < exponent, a.largest, a.smallest) ** (exponent - k)
    return _composed(a, low, high, np.abs(binomials[: len(k)]) * sizes)


def _within(a: Enclosure, least: float, most: float) -> Enclosure:
    """The part of it for which a function is defined."""
    nowhere = np.where((a.high < least) | (a.low > most), np.nan, 0)
    return Enclosure(np.maximum(a.low, least) + nowhere, np.minimum(a.high, most) + nowhere, a.terms)


def _exp(a: Enclosure) -> Enclosure:
    return _composed(a, np.exp(a.low), np.exp(a.high), np.exp(a.high) / _FACTORIALS)


def _log(a: Enclosure) -> Enclosure:
    a = _within(a, 0, HUGE)
    return _composed(a, np.log(a.low), np.log(a.high), a.low**-_K / _K)


def _wave(a: Enclosure, crest: float) -> Enclosure:
    """cos(a - crest)."""
    low, high = a.low - crest, a.high - crest
    has_crest, has_trough = (np.floor((high - at) / (2 * np.pi)) >= (low - at) / (2 * np.pi) for at in (0, np.pi))
    ends = np.cos([low, high])
    least, most = np.where(has_trough, -1, ends.min(axis=0)), np.where(has_crest, 1, ends.max(axis=0))
    return _composed(a, least, most, 1 / _FACTORIALS)


def _tanh(a: Enclosure) -> Enclosure:
    """By Cauchy's bound on a circle of radius 1, around which tanh stays this close to a constant."""
    return _composed(a, np.tanh(a.low), np.tanh(a.high), np.minimum(20 * np.exp(-2 * a.smallest), 2) + 0 * _K)


def _atan(a: Enclosure) -> Enclosure:
    return _composed(a, np.arctan(a.low), np.arctan(a.high), np.hypot(1, a.smallest) ** -_K / _K)


def _asin(a: Enclosure) -> Enclosure:
    a = _within(a, -1, 1)
    return _composed(a, np.arcsin(a.low), np.arcsin(a.high), (1 - a.largest) ** (0.5 - _K) / _K)


def _abs(a: Enclosure) -> Enclosure:
    return _kinked(Enclosure(a.smallest, a.largest, a.terms), (a.low < 0) & (a.high > 0), a.terms.sum(axis=0))


def _maximum(a: Enclosure, b: Enclosure) -> Enclosure:
    a_counts, b_counts = a.high > b.low, b.high > a.low
    terms = _summed(a.terms * a_counts, b.terms * b_counts)
    smooth = _made(np.maximum(a.low, b.low), np.maximum(a.high, b.high), terms)
    return _kinked(smooth, a_counts & b_counts, terms.sum(0))


def _hypot(a: Enclosure, b: Enclosure) -> Enclosure:
    for own, other in ((a, b), (b, a)):
        if not other.largest.any():
            return _abs(own)
    return _power(_add(_power(a, 2.0), _power(b, 2.0)), 0.5)


def _atan2(y: Enclosure, x: Enclosure) -> Enclosure:
    """Up to a constant it is the arctangent of one quotient or of the other, except across its cut."""
    corners = np.array([np.arctan2(up, along) for up in (y.low, y.high) for along in (x.low, x.high)])
    has_cut, is_flat = (x.low <= 0) & (y.low < 0) & (y.high >= 0), x.smallest > y.smallest
    terms = _summed(_atan(y / x).terms * is_flat, _atan(x / y).terms * ~is_flat)
    smooth = _made(np.where(has_cut, -np.pi, corners.min(0)), np.where(has_cut, np.pi, corners.max(0)), terms)
    return _kinked(smooth, has_cut, HUGE * (y.terms.sum(axis=0) > 0))


_RULES: dict[np.ufunc, Callable[..., Enclosure]] = {
    np.add: _add,
    np.negative: lambda a: Enclosure(-a.high, -a.low, a.terms),
    np.subtract: lambda a, b: a + -b,
    np.multiply: _multiply,
    np.divide: lambda a, b: a * _power(b, -1.0),
    np.power: lambda a, b: _exp(b * _log(a)),
    np.sqrt: partial(_power, exponent=0.5),
    np.exp: _exp,
    np.log: _log,
    np.cos: partial(_wave, crest=0.0),
    np.sin: partial(_wave, crest=np.pi / 2),
    np.tan: lambda a: np.sin(a) / np.cos(a),
    np.cosh: lambda a: _composed(a, np.cosh(a.smallest), np.cosh(a.largest), np.cosh(a.largest) / _FACTORIALS),
    np.sinh: lambda a: _composed(a, np.sinh(a.low), np.sinh(a.high), np.cosh(a.largest) / _FACTORIALS),
    np.tanh: _tanh,
    np.arctan: _atan,
    np.arcsin: _asin,
    np.arccos: lambda a: np.pi / 2 - _asin(a),
    np.absolute: _abs,
    np.maximum: _maximum,
    np.minimum: lambda a, b: -_maximum(-a, -b),
    np.hypot: _hypot,
    np.arctan2: _atan2,
}

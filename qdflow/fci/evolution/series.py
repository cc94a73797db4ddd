"""Solving i d/dt psi = (H + sum_i u_i(t)) psi by its power series in time, where the drive has a product of its own.

Over a step of length h the drive is a polynomial, u(t + x h) = sum_j u_j x^j. With any energy E for the `level`,

    psi(t + x h) = exp(-i E x h) sum_k d_k x^k,    d_(k+1) = -i h / (k + 1) [(H - E) d_k + sum_j u_j d_(k-j)].

So each order costs one product with H. A step whose memory is full before the series has converged is cut short, and
no product is ever wasted. The series also gives the state at any sample inside the step.

The evolution is unitary, so the error of a step is at most the integral of what the series leaves over in the equation.
That is the sum of three bounds: on the orders after the last, on the faint parts of each d_k that were left out, and on
what the polynomial misses of the drive.
"""

from collections.abc import Callable, Sequence
from math import atanh, ceil
from typing import Protocol

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.eigen.space import assign
from qdflow.fci.evolution.polynomial import DriveInStep, drive_in_step
from qdflow.fci.evolution.propagator import LONGEST_STEP, Course, DrivenSpace, Position

SPARE_SLOTS = 3  # beside those of the orders from 1 up: the state, and two to work in
OF_ORDERS, _OF_FAINT_PARTS, _OF_DRIVE = 0.2, 0.2, 0.05  # their shares of the tolerance
_ONE_SIDED = 0.9999  # a mean energy beyond this share of the spread says only which way the level must go


class SeriesSpace(DrivenSpace, Protocol):
    """A space that applies H and the drive apart."""

    def add_undriven(self, source: int, target: int) -> None:
        """target += H source."""

    def add_one_body(self, matrix: Floats, source: int, target: int) -> None:
        """target += sum_i matrix_i source, for a real matrix that need not be symmetric."""

    def scale_and_trim(self, slot: int, factor: complex, most: float) -> tuple[float, float]:
        """Scale a slot, and leave out parts with a norm of up to `most`. Returns the norm kept, and that left out."""


def _unmet(drive: DriveInStep, norms: Sequence[float]) -> float:
    """The integral of the terms u_j d_k that no order has taken up, from the norms of the orders."""
    terms = np.convolve(drive.sizes, norms[:-1])
    return float((terms / np.arange(1, len(terms) + 1))[len(norms) - 1 :].sum())


class Series:
    """The state is in the first of the `slots`. `record(slot, time, energy)` is called at each sample but the first."""

    def __init__(
        self, space: SeriesSpace, slots: Sequence[int], course: Course, record: Callable[[int, float, float], None]
    ) -> None:
        self._space, self._course, self._record = space, course, record
        self._orders, self._spare = slots[: 1 - SPARE_SLOTS], slots[1 - SPARE_SLOTS :]
        self.products = 0

    def advance(self, position: Position) -> None:
        """Take a step. If the drive changes too fast for it, only the length of the next try changes."""
        course, start = self._course, position.time
        stop = float(course.stops[np.searchsorted(course.stops, start, side="right")])
        steps = ceil((stop - start) / position.step)
        end = stop if steps == 1 else start + (stop - start) / steps
        length, allowed = end - start, course.allowed_in(end - start)
        if (drive := drive_in_step(course, start, end, _OF_DRIVE * allowed)) is None:
            position.step = length / 2
            return

        level = self._mean_energy() if position.level is None else position.level
        norms, of_orders, of_faint_parts = self._expand(drive, length, level, allowed)
        order, most = len(norms) - 1, len(self._orders) - 1
        reach = min(OF_ORDERS * allowed / (of_orders + 1e-300), 1.0) ** (1 / max(order - 1, 1))
        end = end if reach == 1 else start + reach * length
        for time in course.samples[slice(*np.searchsorted(course.samples, [start, end], side="right"))].tolist():
            self._sample(order, (time - start) / length, length, level, time)
        position.level = level + self._better_level(norms, length)
        factors = np.exp(-1j * level * (end - start)) * ((end - start) / length) ** np.arange(order + 1)
        self._space.combine(self._orders[:1], self._orders[: order + 1], factors[None])

        position.error += of_orders * reach**order + of_faint_parts + drive.error * reach
        # A step that a landmark cut short says nothing against a longer one.
        longest = length * reach * min(1.1 * (most / order) ** 2, 3.0)
        position.time, position.step = end, min(max(longest, position.step * (reach == 1)), LONGEST_STEP)

    def _expand(
        self, drive: DriveInStep, length: float, level: float, allowed: float
    ) -> tuple[list[float], float, float]:
        """Fill the slots of the orders. Returns their norms, and the errors of the later orders and the faint parts."""
        space, orders = self._space, self._orders
        faint = _OF_FAINT_PARTS * allowed / len(orders)
        norm, left_out = space.scale_and_trim(orders[0], 1.0, faint)
        norms = [norm]
        for k, new in enumerate(orders[1:], start=1):
            skipped = self._one_body_terms(drive, length, level, norms, k * faint / 2) / k
            space.add_undriven(orders[k - 1], new)
            norm, dropped = space.scale_and_trim(new, -1j * length / k, faint - skipped)
            norms.append(norm)
            left_out += skipped + dropped
            # The last order bounds the error of those before it, and adding it can at most double that.
            if (of_orders := 2 * norm + _unmet(drive, norms)) <= OF_ORDERS * allowed:
                break
        self.products += k
        return norms, of_orders, left_out

    def _one_body_terms(
        self, drive: DriveInStep, length: float, level: float, norms: list[float], faint: float
    ) -> float:
        """Begin the next order with -E d_k + sum_j u_j d_(k-j). Returns the size of the `faint` shapes left out."""
        space, count, new = self._space, min(len(norms), len(drive.sizes)), self._orders[len(norms)]
        earlier, factors = self._orders[: len(norms)][::-1][:count], drive.factors[:, :count]
        sizes = drive.shape_sizes * (np.abs(factors) @ norms[::-1][:count])
        ascending = np.argsort(sizes)
        skipped, shapes = np.split(ascending, [np.count_nonzero(np.cumsum(sizes[ascending]) <= faint)])
        assign(space, new, {earlier[0]: -level})
        for first in range(0, len(shapes), len(self._spare)):  # so many share one pass over the earlier orders
            some = shapes[first : first + len(self._spare)]
            space.combine(self._spare[: len(some)], earlier, factors[some] / length)
            for shape, mixed in zip(some, self._spare, strict=False):
                space.add_one_body(drive.shapes[shape], mixed, new)
        return float(sizes[skipped].sum())

    def _sample(self, order: int, x: float, length: float, level: float, time: float) -> None:
        """The slope of the series is the product with H, and so gives the energy."""
        space, k, slots = self._space, np.arange(order + 1), self._spare
        space.combine(slots, self._orders[: order + 1], np.array([x**k, 1j / length * k * x ** np.maximum(k - 1, 0)]))
        square, above = space.dots(slots[:1], slots)[0].real
        self._record(slots[0], time, level + above / square)

    def _mean_energy(self) -> float:
        assign(self._space, self._spare[0], {})
        self._space.add_undriven(self._orders[0], self._spare[0])
        self.products += 1
        return float(self._space.dots(self._orders[:1], self._spare[:1])[0, 0].real)

    def _better_level(self, norms: list[float], length: float) -> float:
        """The change after which the last order would lie as much at energies under the level as above it.

        That order has the lowest and the highest energies of the state, each with a weight of (energy - level)^(2 k).
        """
        k = int(np.flatnonzero([1.0, *norms[1:]])[-1])
        if not (k and norms[k - 1]):
            return 0.0
        overlap = self._space.dots(self._orders[k - 1 : k], self._orders[k : k + 1])[0, 0]
        lean, spread = -overlap.imag / (norms[k - 1] * norms[k]), k * norms[k] / (length * norms[k - 1])
        return float(spread * atanh(np.clip(lean, -_ONE_SIDED, _ONE_SIDED)) / (2 * max(k, len(self._orders) // 2)))

"""Solving i d/dt psi = (H + sum_i u_i(t)) psi, by a commutator-free Magnus method of fourth order.

A step of length h is three exponentials, each of H and one constant potential:

    psi(t + h) = exp(-i h B_3) exp(-i h B_2) exp(-i h B_1) psi(t),
    B_(1,3) = a (H + u_0) -+ u_1 / (6 (1 - a)) + a u_2 / 2,    B_2 = (1 - 2 a) (H + u_0) - a u_2,

where u_n is the coefficient of the Legendre polynomial P_n in u over the step. Any a gives fourth order (Alvermann and
Fehske, J. Comput. Phys. 230, 5930 (2011)). With a = (5 - sqrt 5) / 10, all that is linear in the change of u is right
to sixth order, which is what counts in a slow ramp or a weak pulse.

Two such steps are compared with one of twice the length. Their error is a fifteenth of the difference. The evolution is
unitary, so the errors of all steps at most add up, and each may have its share of the tolerance.

No step passes a landmark, a time at which the argument of a function in the drive's formula crosses zero or turns
round. Pulses, kinks and jumps lie there. A step looks at the drive at both its ends, and so shrinks to resolve it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import count
from math import ceil, exp, lgamma, log, sqrt
from typing import Protocol

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.eigen.space import Space, assign, assign_and_norm

STATE_SLOTS = 4  # the state, and three on the way
FEWEST_KRYLOV_SLOTS, MOST_KRYLOV_SLOTS = 6, 20

# Lobatto's nodes include both ends, so a step that ends on a pulse sees it.
_NODES, _WEIGHTS = np.array([-1, -sqrt(0.2), sqrt(0.2), 1]), np.array([1, 5, 5, 1]) / 12
_A = (5 - sqrt(5)) / 10
_FACTORS = np.array([[_A, -1 / (6 - 6 * _A), _A / 2], [1 - 2 * _A, 0, -_A], [_A, 1 / (6 - 6 * _A), _A / 2]])
_SHARES = _FACTORS[:, 0]  # of the step
_MIXTURES = _FACTORS @ (_WEIGHTS * [_NODES**0, 3 * _NODES, 2.5 * (3 * _NODES**2 - 1)]) / _SHARES[:, None]

_OF_STEPS, _OF_EXPONENTIALS = 0.4, 0.1  # their shares of the tolerance
_LEAST_SHARE = 1e-5  # a step counts as at least this share of the duration, or none could pass a jump in the drive
_ROUNDING = 1e-16
_FIRST_STEP, LONGEST_STEP = 0.25, 4.0  # the longest keeps progress and checkpoints coming
_LARGEST_PHASE = 200.0  # of the drive in one step, for the same reason


@dataclass(frozen=True, eq=False)
class Driven:
    """Names the term H + sum_i potential_i. A worker knows by the `serial` that it has met this one before."""

    potential: Numbers
    serial: int = field(default_factory=count().__next__)


class DrivenSpace(Space, Protocol):
    def means(self, slot: int, matrices: Sequence[Numbers], scratch: int) -> list[float]:
        """<sum_i matrix_i> for each of these Hermitian matrices, which conserve the labels."""

    def density(self, slot: int) -> Numbers:
        """The real part of <a+_p a_q>, summed over the spins."""


class Exponential:
    """exp(-i H time) on unit vectors of a complex `Space`, by a Lanczos recurrence with a step for each of `slots`.

    After m products the error is at most beta_1 ... beta_m time^m / m! (Jawecki, Auzinger and Koch, BIT 60, 157
    (2020)). So it knows when to stop without solving anything, and how far it can go once its memory is full.
    """

    def __init__(self, space: Space, slots: Sequence[int]) -> None:
        self._space, self._slots = space, slots
        self.products = 0

    def apply(self, term: Driven, source: int, target: int, time: float, error_rate: float) -> float:
        """target = exp(-i term time) source, also in place. Returns a bound on the error, up to error_rate * time."""
        error = 0.0
        while time > 0:
            covered, own_error = self._as_far_as_fits(term, source, target, time, error_rate)
            source, time, error = target, time - covered, error + own_error
        return error

    def _as_far_as_fits(self, term: Driven, source: int, target: int, time: float, rate: float) -> tuple[float, float]:
        """The vectors of the basis are not normalised, which spares a pass. The norm of each is beta_1 ... beta_j."""
        space, basis, norms, alphas, bound = self._space, [source, *self._slots], list[float](), list[float](), 1.0
        for m, (last, new) in enumerate(zip(basis, self._slots, strict=False), start=1):
            assign(space, new, {basis[m - 2]: -((norms[-1] / norms[-2]) ** 2)} if m > 1 else {})
            space.apply(term, last, new)
            dots = space.dots([last], [new] if norms else [new, last])[0].real
            norms = norms or [sqrt(dots[1])]  # to take it for 1 would amplify its rounding from step to step
            alphas.append(float(dots[0]) / norms[-1] ** 2)
            norms.append(assign_and_norm(space, new, {new: 1.0, last: -alphas[-1]}))
            bound *= norms[-1] / norms[-2] * time / m
            if bound <= rate * time:
                break
        else:
            time = exp((log(rate / norms[-1]) + lgamma(m + 1)) / (m - 1))
            bound = rate * time
        self.products += m
        sizes = np.array(norms[:-1]) / norms[0]
        levels, vectors = np.linalg.eigh(np.diag(alphas) + np.diag(sizes[1:] / sizes[:-1], -1))
        space.combine([target], basis[:m], (vectors @ (np.exp(-1j * time * levels) * vectors[0]) / sizes)[None])
        return time, bound


@dataclass(frozen=True)
class Course:
    """What a state is to go through. Times are in units of 1 / Omega."""

    potential: Callable[[float], Numbers]
    electrons: int
    stops: Floats  # no step passes one. They ascend from 0 to the duration.
    samples: Floats
    margin: float  # the potential is never asked for closer than this to the end of a step
    tolerance: float

    @property
    def duration(self) -> float:
        return float(self.stops[-1])

    def allowed_in(self, length: float) -> float:
        """The share of the tolerance that a step of this length has."""
        return max(self.tolerance * max(length / self.duration, _LEAST_SHARE), _ROUNDING / _OF_STEPS)

    def at_nodes(self, start: float, end: float, nodes: Floats) -> Numbers:
        """The potential in a step, whose ends are the nodes -1 and 1."""
        margin = min(self.margin, (end - start) / 2)
        times = np.interp(nodes, (-1, 1), (start + margin, end - margin))
        return np.array([self.potential(time) for time in times.tolist()])


@dataclass
class Position:
    """Everything but the vector that the propagation needs to go on."""

    time: float = 0.0
    step: float = _FIRST_STEP  # the length to try next
    error: float = 0.0  # summed over the steps so far
    level: float | None = None  # the energy around which a `Series` expands


class Propagator:
    """The state is in the first of the `slots`. `record(slot, time)` is called at each sample but the first.

    The samples must be among the stops.
    """

    def __init__(
        self, space: Space, slots: Sequence[int], course: Course, record: Callable[[int, float], None]
    ) -> None:
        self._space, self._course, self._record = space, course, record
        self._state, self._middle, self._end, self._rough = slots[:STATE_SLOTS]
        self.exponential = Exponential(space, slots[STATE_SLOTS:])
        self._samples = set(course.samples.tolist())

    @property
    def products(self) -> int:
        return self.exponential.products

    @products.setter
    def products(self, count: int) -> None:
        self.exponential.products = count

    def advance(self, position: Position) -> None:
        """Try a double step. If its error is too large, only the length of the next try changes."""
        course, start = self._course, position.time
        middle, end = self._next_times(position)
        length, halves = end - start, [self.at_nodes(start, middle), self.at_nodes(middle, end)]
        allowed = course.allowed_in(length)
        rate, is_shortest = _OF_EXPONENTIALS * allowed / length, length < course.margin
        if length * np.abs(halves).max() > _LARGEST_PHASE and not is_shortest:
            position.step = length / 2
            return

        whole = self.at_nodes(start, end)
        changes = np.concatenate([*halves, whole]) - whole[1]
        error = length * course.electrons * float(np.linalg.norm(changes, axis=(1, 2)).max())
        if error <= _OF_EXPONENTIALS * allowed:  # the drive is as good as constant
            term, growth = Driven(whole[1]), np.inf
            error += self.exponential.apply(term, self._state, self._middle, middle - start, rate)
            error += self.exponential.apply(term, self._middle, self._end, end - middle, rate)
        else:
            error = self.magnus_step(halves[0], self._state, self._middle, middle - start, rate)
            error += self.magnus_step(halves[1], self._middle, self._end, end - middle, rate)
            self.magnus_step(whole, self._state, self._rough, length, 4 * rate)
            of_steps = assign_and_norm(self._space, self._rough, {self._rough: 1.0, self._end: -1.0}) / 15
            error, growth = error + of_steps, 0.9 * (_OF_STEPS * allowed / (of_steps + 1e-300)) ** 0.2
            if of_steps > _OF_STEPS * allowed and not is_shortest:
                position.step = length * max(growth, 0.2)
                return

        assign(self._space, self._state, {self._end: 1.0})
        # A step that a landmark cut short says nothing against a longer one.
        position.step = min(max(length * min(growth, 3.0), position.step * (growth > 1)), LONGEST_STEP)
        position.time, position.error = end, float(position.error + error)
        for slot, time in ((self._middle, middle), (self._state, end)):
            if time in self._samples and time > start:
                self._record(slot, time)

    def magnus_step(self, at_nodes: Numbers, source: int, target: int, length: float, error_rate: float) -> float:
        """One step, from the potential at its nodes. Returns a bound on the error of the exponentials."""
        error, potentials = 0.0, (_MIXTURES @ at_nodes.reshape(len(_NODES), -1)).reshape(-1, *at_nodes.shape[1:])
        for potential, share in zip(potentials, _SHARES.tolist(), strict=True):
            error += self.exponential.apply(Driven(potential), source, target, share * length, error_rate)
            source = target
        return error

    def at_nodes(self, start: float, end: float) -> Numbers:
        return self._course.at_nodes(start, end, _NODES)

    def _next_times(self, position: Position) -> tuple[float, float]:
        """The middle and the end of a double step. Where samples lie close, one of them is its middle."""
        stops, start = self._course.stops, position.time
        ahead = stops[np.searchsorted(stops, start, side="right") :][:2].tolist()
        if len(ahead) == 2 and self._samples.issuperset([start, *ahead]) and ahead[1] - start <= position.step:
            return ahead[0], ahead[1]
        steps = ceil((ahead[0] - start) / position.step)
        end = ahead[0] if steps == 1 else start + (ahead[0] - start) / steps
        return (start + end) / 2, end

"""exp(-i H time) on a vector, by the Lanczos recurrence.

After m products the error is at most beta_1 ... beta_m time^m / m! (Jawecki, Auzinger and Koch, BIT 60, 157 (2020)).
So the recurrence knows when to stop without solving anything, and how far it can go once its memory is full.
"""

from collections.abc import Sequence
from math import exp, lgamma, log
from typing import Any

import numpy as np

from qdflow.eigen.space import Space, assign, assign_and_norm


class Exponential:
    """For unit vectors of a complex `Space`. The recurrence has as many steps as there are `slots`."""

    def __init__(self, space: Space, slots: Sequence[int]) -> None:
        self._space, self._slots = space, slots
        self.products = 0

    def apply(self, term: Any, source: int, target: int, time: float, error_rate: float) -> float:
        """target = exp(-i term time) source, also in place. Returns a bound on the error, up to error_rate * time."""
        error = 0.0
        while time > 0:
            covered, own_error = self._as_far_as_fits(term, source, target, time, error_rate)
            source, time, error = target, time - covered, error + own_error
        return error

    def _as_far_as_fits(self, term: Any, source: int, target: int, time: float, rate: float) -> tuple[float, float]:
        """The vectors of the basis are not normalised, which spares a pass. The norm of each is beta_1 ... beta_j."""
        space, basis, norms, alphas, bound = self._space, [source, *self._slots], [1.0], list[float](), 1.0
        for m, (last, new) in enumerate(zip(basis, self._slots, strict=False), start=1):
            assign(space, new, {basis[m - 2]: -((norms[-1] / norms[-2]) ** 2)} if m > 1 else {})
            space.apply(term, last, new)
            alphas.append(float(space.dots([last], [new])[0, 0].real) / norms[-1] ** 2)
            norms.append(assign_and_norm(space, new, {new: 1.0, last: -alphas[-1]}))
            bound *= norms[-1] / norms[-2] * time / m
            if bound <= rate * time:
                break
        else:
            time = exp((log(rate / norms[-1]) + lgamma(m + 1)) / (m - 1))
            bound = rate * time
        self.products += m
        sizes = np.array(norms[:-1])
        levels, vectors = np.linalg.eigh(np.diag(alphas) + np.diag(sizes[1:] / sizes[:-1], -1))
        space.combine([target], basis[:m], (vectors @ (np.exp(-1j * time * levels) * vectors[0]) / sizes)[None])
        return time, bound

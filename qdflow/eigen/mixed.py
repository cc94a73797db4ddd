"""Davidson's method with its corrections in single precision.

An error in H b counts only with the weight of b in the result. So the first vector of the basis, x, is the only one in
double precision, and restarts gather the result in it. The products are with H - offset, which makes that of x small
enough for singles too. Their errors are followed through the restarts. Before they blur the residual, one product in
double precision renews that of x, and the search goes on with the rest of its basis.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import hypot

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.eigen.davidson import MARGIN, Davidson, Subspace
from qdflow.eigen.space import Step, Term, assign, halves_of, orthonormalise

_HARMLESS = 0.2  # an error under this share of the tolerance is left alone
_CLEAR = 20  # a residual is trusted while it is this many times its error
# The tightest tolerance takes three. More mean that the state lies closer to another than singles can tell.
_MOST_RENEWALS = 6


class PrecisionExhaustedError(ArithmeticError):
    """The search must go on in double precision, from the vector in its first slot."""


@dataclass
class MixedSubspace(Subspace):
    """Its `energies` are those of H - offset."""

    rounding: float = 0.0  # the error to allow for in a product in singles, for a unit vector
    offset: float = 0.0
    errors: list[float] = field(default_factory=list)  # likewise, of each product that is held
    renewal_due: bool = False
    renewals: int = 0

    def fits(self, slots: int) -> bool:
        """Whether the basis fits into this many double slots, of which the last must be free."""
        return self.size < slots - 1

    def energy(self) -> float:
        return self.offset + super().energy()

    def error_of(self, combinations: Floats) -> Floats:
        """The errors of the products with these combinations of the basis, which add in quadrature."""
        return np.sqrt(combinations**2 @ np.square(self.errors))

    def compress(self, kept: int) -> Floats:
        matrix = super().compress(kept)
        first, *others = self.error_of(matrix).tolist()
        self.errors = [first, *(hypot(error, self.rounding) for error in others)]  # those are rounded to singles
        return matrix

    def renew(self, offset: float, overlaps: Floats, energies: Floats) -> None:
        """Take a new offset, and a new first row of both matrices."""
        all_overlaps = np.array(self.overlaps)
        all_energies = np.array(self.energies) + (self.offset - offset) * all_overlaps
        all_overlaps[0] = all_overlaps[:, 0] = overlaps
        all_energies[0] = all_energies[:, 0] = energies
        self.overlaps, self.energies, self.offset = all_overlaps.tolist(), all_energies.tolist(), offset
        self.errors[0], self.compressed = 0.0, False


def mixed_slots(doubles: Sequence[int]) -> list[int]:
    """x, and the singles that fit into the other slots."""
    return [doubles[0], *(half for slot in doubles[1:] for half in halves_of(slot))]


@dataclass(frozen=True)
class MixedDavidson(Davidson[Term]):
    """Its `slots` are `mixed_slots` but for the last. `spare` is the double slot that the last of them lies in."""

    spare: int

    def step(self, subspace: MixedSubspace) -> Step:  # type: ignore[override]
        try:
            if subspace.renewal_due:
                self._restart_and_renew(subspace)
            else:
                self._add_vector(subspace)
            step = self._judge_residual(subspace)
        except np.linalg.LinAlgError as error:  # rounding has made the basis dependent
            raise PrecisionExhaustedError from error
        if step.converged:
            self._assemble(subspace)
        return step

    def rebuild(self, subspace: MixedSubspace) -> None:  # type: ignore[override]
        if subspace.size:
            for vector, product in zip(self._basis(subspace.size)[1:], self._products(subspace.size)[1:], strict=True):
                self._multiply(vector, product, subspace.offset)
            self._renew(subspace)
            self._judge_residual(subspace)

    def _divide(self, slot: int, shift: float) -> None:
        self.space.precondition(self.term, slot, shift)

    def _judge_residual(self, subspace: MixedSubspace) -> Step:
        energy, norm, _ = self._find_residual(subspace)
        error = float(subspace.error_of(subspace.lowest()))
        subspace.renewal_due = bool(error > _HARMLESS * self.tolerance and norm < _CLEAR * error)
        residual = hypot(norm, error)
        return Step(subspace.offset + energy, residual, converged=residual <= MARGIN * self.tolerance)

    def _add_vector(self, subspace: MixedSubspace) -> None:
        size = subspace.size
        basis, product = self._basis(size + 1), self._products(size + 1)[-1]
        if size:
            self._precondition(subspace, basis[-1])
        else:
            assign(self.space, self.slots[2], {basis[0]: 1.0})  # a copy of x in singles
        self._multiply(basis[-1] if size else self.slots[2], product, subspace.offset)
        overlaps, energies = self.space.dots([basis[-1], product], [*basis, self.slots[1]]).real
        energies[0] = overlaps[-1]  # from the product of x, which is the more exact
        subspace.extend(overlaps[:-1], energies[:-1])
        subspace.errors.append(subspace.rounding * float(np.sqrt(overlaps[size])))
        if subspace.size >= len(self.slots) // 2:
            self._restart(subspace, self._products(subspace.size))

    def _restart_and_renew(self, subspace: MixedSubspace) -> None:
        if subspace.size > 1 and not subspace.compressed:
            self._restart(subspace, self._products(subspace.size))
        if subspace.renewals == _MOST_RENEWALS:
            raise PrecisionExhaustedError
        if not subspace.size:
            subspace.extend(np.ones(1), np.zeros(1))
            subspace.errors.append(0.0)
        subspace.renewals += 1
        self._renew(subspace)

    def _renew(self, subspace: MixedSubspace) -> None:
        """Make the product of x in double precision, and its energy the offset."""
        space, basis, products = self.space, self._basis(subspace.size), self._products(subspace.size)
        if self.known:
            orthonormalise(space, basis[0], self.known)
        self._multiply(basis[0], self.spare)
        norm_squared, energy = space.dots(basis[:1], [basis[0], self.spare])[0].real
        offset = float(energy / norm_squared)
        assign(space, products[0], {self.spare: 1.0, basis[0]: -offset})
        if subspace.size > 1:
            unit = np.eye(subspace.size - 1)
            space.combine(products[1:], products[1:] + basis[1:], np.hstack([unit, (subspace.offset - offset) * unit]))
        subspace.renew(offset, *space.dots([basis[0], products[0]], basis).real)

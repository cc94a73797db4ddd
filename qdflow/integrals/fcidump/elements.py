"""The elements that a FCIDUMP lists, gathered into the sets that must be equal.

Real elements of a Hermitian interaction come in sets of four, (ij|kl) = (kl|ij) = (ji|lk) = (lk|ji). In real orbitals
the set of (ji|kl) is equal too, which makes eight. Those two sets are the *halves* of the eight. The aligned half has
i > j and k > l or neither, and the crossed half is the other. If i = j or k = l, they are one and the same.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints
from qdflow.base.errors import InputError
from qdflow.model.orbitals.listed import pair_count, pair_place, rounding_of

Refusal = Callable[[int, str], InputError]  # from the number of an element and its problem


@dataclass(frozen=True, eq=False)
class Elements:
    """Those of h or those of the interaction, in the order of their lines."""

    size: int  # the number of orbitals
    indices: Ints  # two or four rows, counted from 0
    values: Floats
    refuse: Refusal

    @cached_property
    def places(self) -> Ints:
        """In the lower triangle of h, or in that of the matrix between pairs."""
        pairs = pair_place(self.indices[::2], self.indices[1::2])
        return pairs[0] if len(pairs) == 1 else pair_place(*pairs)

    @cached_property
    def rounding(self) -> float:
        return rounding_of(self.values)

    def between_orbitals(self, *patterns: str) -> Floats:
        """The symmetric matrix [i, j] of the elements that fit one of these patterns, such as "iijj"."""
        matrix = np.zeros((self.size, self.size))
        for pattern in patterns:
            rows = {letter: self.indices[pattern.index(letter)] for letter in "ij"}
            fits = np.all([own == rows[letter] for own, letter in zip(self.indices, pattern, strict=True)], axis=0)
            i, j = rows["i"][fits], rows["j"][fits]
            matrix[i, j] = matrix[j, i] = self.values[fits]
        return matrix

    def gathered(self, chosen: Bools | slice = slice(None)) -> Floats:
        """That triangle. An element may be listed in several of its equal forms, and one that is not listed is zero."""
        pairs, places, values = pair_count(self.size), self.places[chosen], self.values[chosen]
        gathered = np.zeros(pairs if len(self.indices) == 2 else pair_count(pairs))
        gathered[places[::-1]] = values[::-1]
        if len(wrong := np.flatnonzero(np.abs(gathered[places] - values) > self.rounding)):
            raise self.refuse(
                np.arange(len(self.values))[chosen][wrong[0]],
                f"this element must equal an earlier one, {gathered[places[wrong[0]]]:.9g}. The Hamiltonian must be "
                "Hermitian, so that h_ij = h_ji and (ij|kl) = (ji|lk) = (kl|ij). IGENERAL=0 adds (ji|kl) to them.",
            )
        return gathered


class Halves:
    """What a file lists of the two halves. Only elements above the rounding count as `lone` or `unequal`."""

    def __init__(self, elements: Elements) -> None:
        self.elements, (i, j, k, last) = elements, elements.indices
        self.is_split = (i != j) & (k != last)
        self.is_crossed = self.is_split & ((i > j) != (k > last))

    @cached_property
    def aligned(self) -> Floats:
        return self.elements.gathered(~self.is_crossed)

    @cached_property
    def crossed(self) -> Floats:
        return self.elements.gathered(self.is_crossed | ~self.is_split)

    @cached_property
    def has_other_half(self) -> Bools:
        """For each element, whether the file lists its other half too."""
        places, is_crossed = self.elements.places, self.is_crossed
        return np.isin(2 * places + ~is_crossed, 2 * places + is_crossed)

    @cached_property
    def lone(self) -> Ints:
        """The elements whose other half is not listed."""
        matters = np.abs(self.elements.values) > self.elements.rounding
        return np.flatnonzero(self.is_split & ~self.has_other_half & matters)

    @cached_property
    def unequal(self) -> Ints:
        """The elements whose other half is listed with another value."""
        if not len(both := np.flatnonzero(self.has_other_half)):
            return both
        places = self.elements.places[both]
        return both[np.abs(self.aligned[places] - self.crossed[places]) > self.elements.rounding]

    def count(self, elements: Ints) -> int:
        """Of the sets of eight that these belong to."""
        return len(np.unique(self.elements.places[elements]))

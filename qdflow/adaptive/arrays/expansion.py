"""Which patches to solve, and how well, until the wanted states are accurate enough."""

from enum import Enum
from math import comb

import numpy as np

from qdflow.adaptive.arrays.charges import NoArray
from qdflow.adaptive.arrays.hartree import Array
from qdflow.adaptive.arrays.manifold import Manifold
from qdflow.adaptive.arrays.patches import Patch, bonds_of, image_of, patches_up_to
from qdflow.adaptive.arrays.summation import SummedSpectrum, summed
from qdflow.adaptive.choice.demands import Aim

FIRST_ORDER, LAST_ORDER = 3, 4  # pairs alone would not tell how fast the increments fall
_MOST_PASSES = 5
_FIRST_SHARES = {2: 0.6, 3: 0.8, 4: 0.8}  # of the accuracy, by the size of a patch
_OF_ONE_STATE = 0.2  # the least accuracy that the shares are taken of, where no splitting is wanted
_FOR_THE_ORDER = 0.6  # of the uncertainty that is allowed
_OVERSHOOT, _MOST_TIGHTENING = 0.7, 0.15
_OF_GAP = 0.5  # up to which the wanted states surely differ only by their spins


class Limit(Enum):
    ORDER = "order"
    ORBITALS = "orbitals"
    PASSES = "passes"


class Expansion:
    """A pass solves the patches that are `waiting`, in any order."""

    def __init__(self, array: Array, aim: Aim) -> None:
        down = round(len(array) / 2 - abs(aim.sz))
        if aim.states > comb(len(array), down) - (comb(len(array), down - 1) if aim.one_spin and down else 0):
            raise NoArray("more states are wanted than its spins have")
        self._array, self._aim, self._bonds = array, aim, bonds_of(array.places)
        self._order, self._passes = FIRST_ORDER, 0
        self.solved: dict[Patch, Manifold] = {}
        self.waiting = self._unsolved()  # with the accuracy of each
        self.best: SummedSpectrum | None = None
        self.limit: Limit | None = None

    def _unsolved(self) -> dict[Patch, float]:
        accuracy = self._aim.accuracy if self._aim.states > 1 else max(self._aim.accuracy, _OF_ONE_STATE)
        originals = (image_of(own, self._array.images).original for own in patches_up_to(self._order, self._bonds))
        return {own: accuracy * _FIRST_SHARES[len(own)] for own in originals if len(own) > 1 and own not in self.solved}

    def take(self, patch: Patch, manifold: Manifold) -> None:
        """After the last of a pass, those of the next are waiting, if there is one. Raises `NoArray`."""
        if (earlier := self.solved.get(patch)) and earlier.accuracy < manifold.accuracy:
            manifold = earlier._replace(is_final=True)
        self.solved[patch] = manifold
        del self.waiting[patch]
        if self.waiting:
            return
        self._passes += 1
        spectrum = summed(self._array, patches_up_to(self._order, self._bonds), self.solved, self._aim)
        if spectrum.energies[spectrum.wanted - 1] - spectrum.energies[0] > _OF_GAP * self._array.gap:
            raise NoArray("the wanted states reach up to those of other charges or orbitals")
        if not self.best or spectrum.excess < self.best.excess:
            self.best = spectrum
        if spectrum.excess > 1:
            self.limit = Limit.PASSES if self._passes == _MOST_PASSES else self._go_on(spectrum)

    def _go_on(self, spectrum: SummedSpectrum) -> Limit | None:
        upper, lower, _, allowed, _ = max(spectrum.demands, key=lambda demand: demand.excess)
        of_order, of_orbitals = spectrum.doubt_of_order(upper, lower), spectrum.doubt_of_orbitals(upper, lower)
        # Rough patches inflate the increments too, so those come first.
        if of_order > max(_FOR_THE_ORDER * allowed, of_orbitals / 2) and self._order < LAST_ORDER:
            self._order += 1
            self.waiting = self._unsolved()
            return None
        if of_order > max(allowed, 2 * of_orbitals):
            return Limit.ORDER
        room = max(allowed - of_order, (1 - _FOR_THE_ORDER) * allowed)
        factor = min(max(_OVERSHOOT * room / of_orbitals, _MOST_TIGHTENING), _OVERSHOOT)
        doubts = dict(zip(spectrum.originals, spectrum.doubts_of_patches(upper, lower).tolist(), strict=True))
        most = factor * float(np.sqrt(np.mean(np.square(list(doubts.values())))))
        rough = {patch: doubt for patch, doubt in doubts.items() if doubt > most and not self.solved[patch].is_final}
        if max(rough.values(), default=0) <= max(doubts.values()) / 3:
            return Limit.ORBITALS
        self.waiting = {patch: self.solved[patch].accuracy * most / doubt for patch, doubt in rough.items()}
        return None

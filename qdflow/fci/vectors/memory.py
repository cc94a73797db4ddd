"""The memory behind the slots of a slab."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.eigen.space import home_of
from qdflow.fci.sigma.product import aligned_zeros
from qdflow.fci.vectors.vector_kernels import TILE_ELEMENTS


def home(slot: int) -> int:
    """The slot of doubles whose memory it uses."""
    return home_of(slot)[0] if slot < 0 else slot


class SlotMemory:
    """For vectors of this many `elements`. A slot takes memory from its first use on."""

    def __init__(self, elements: int) -> None:
        self.elements, self.padded_length = elements, elements + -elements % TILE_ELEMENTS
        self._homes: dict[int, Floats] = {}

    def vector(self, slot: int) -> Floats:
        return self.with_padding(slot)[: self.elements]

    def address(self, slot: int) -> int:
        return int(self._view(slot).ctypes.data)

    def with_padding(self, slot: int) -> Floats:
        padded = self._view(slot)
        if slot < 0:
            padded[self.elements :] = 0.0  # doubles may have been here
        return padded

    def _view(self, slot: int) -> Floats:
        """The singles begin a tile before the doubles, so that they never reach the zeros with which those end."""
        (own, half), length = home_of(slot) if slot < 0 else (slot, 0), self.padded_length
        if own not in self._homes:
            # Atomically: another worker's rows may arrive for this slot at the same moment.
            self._homes.setdefault(own, self._zeros(own, TILE_ELEMENTS + length))
        if slot >= 0:
            return self._homes[slot][TILE_ELEMENTS:]
        return cast(Floats, self._homes[own].view(np.float32)[half * length : (half + 1) * length])

    def keep_only(self, slots: Sequence[int]) -> None:
        for unwanted in set(self._homes) - set(map(home, slots)):
            self._free(unwanted)

    def _zeros(self, home: int, length: int) -> Floats:
        return aligned_zeros(length)[:length]

    def _free(self, home: int) -> None:
        del self._homes[home]

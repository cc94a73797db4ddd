"""Cells that are halved until a formula can hide nothing in them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints
from qdflow.wells.enclosure import Enclosure

_NEGLIGIBLE = 1e-10  # a cell's roughness times its area, which is about its share in a level over the levels' spacing
_FIRST_CELLS = 16  # along each side
_MOST_HALVINGS = 36
_LOPSIDED = 0.01  # a side that is this much smoother than the other is left whole


class Cells(NamedTuple):
    low: Floats  # [side, cell]
    high: Floats

    @classmethod
    def of_grid(cls, u_edges: Floats, v_edges: Floats) -> "Cells":
        low, high = (np.meshgrid(u_edges[own], v_edges[own], indexing="ij") for own in (slice(-1), slice(1, None)))
        return cls(np.reshape(low, (2, -1)), np.reshape(high, (2, -1)))

    @classmethod
    def of_box(cls, half_widths: tuple[float, float]) -> "Cells":
        return cls.of_grid(*(half * np.linspace(-1, 1, _FIRST_CELLS + 1) for half in half_widths))

    @classmethod
    def along_radius(cls, radius: float) -> "Cells":
        return cls.of_grid(np.linspace(0, radius, _FIRST_CELLS + 1), np.zeros(2))

    @property
    def widths(self) -> Floats:
        return self.high - self.low

    @property
    def areas(self) -> Floats:
        """A cell without a second side stands for a ring."""
        along, across = self.widths
        return np.asarray(along * np.where(across, across, 2 * np.pi * self.middles[0]))

    @property
    def middles(self) -> Floats:
        return (self.high + self.low) / 2

    @property
    def coordinates(self) -> tuple[Enclosure, Enclosure]:
        return Enclosure.between(self.low[0], self.high[0], 0), Enclosure.between(self.low[1], self.high[1], 1)

    def chosen(self, which: Bools | Ints) -> "Cells":
        return Cells(self.low[:, which], self.high[:, which])

    def divided(self, parts: Ints) -> tuple["Cells", Ints]:
        """Each into so many equal parts [side, cell]. The second result has the cell that each part is of."""
        counts = parts.prod(axis=0)
        whole = np.repeat(np.arange(len(counts)), counts)
        places = np.array(np.divmod(np.arange(len(whole)) - (np.cumsum(counts) - counts)[whole], parts[1, whole]))
        low, step = self.low[:, whole], (self.widths / parts)[:, whole]
        return Cells(low + places * step, low + (places + 1) * step), whole


def subdivide(
    cells: Cells, roughness: Callable[[Cells], Floats], most: int, weights: Floats | float = 1.0
) -> tuple[Cells, Floats]:
    """Halves the sides whose `roughness` [side, cell] matters, with the `weights` of the first cells.

    Returns the cells, and the roughness of those in which it still does. A round takes at most a third of the room that
    is left, for its worst cells. So a ripple that is everywhere cannot keep a single spike from being followed down.
    """
    done, room, weights = [], most - len(cells.areas), np.broadcast_to(weights, cells.areas.shape)
    for halvings in range(_MOST_HALVINGS + 1):
        own = np.nan_to_num(roughness(cells))
        urgencies = own * weights * cells.areas / _NEGLIGIBLE
        worst = urgencies.max(axis=0)
        parts = 1 + (urgencies > np.maximum(1, _LOPSIDED * worst)) * (halvings < _MOST_HALVINGS)
        order = np.argsort(-worst, kind="stable")
        parts[:, order[np.cumsum(parts.prod(axis=0)[order] - 1) > room / 3]] = 1
        is_split = (parts > 1).any(axis=0)
        done.append((*cells.chosen(~is_split), (own.max(axis=0) * (worst > 1))[~is_split]))
        if not is_split.any():
            break
        cells, whole = cells.chosen(is_split).divided(parts[:, is_split])
        room, weights = room - len(whole) + int(is_split.sum()), weights[is_split][whole]
    low, high, left = (np.concatenate(each, axis=-1) for each in zip(*done, strict=True))
    return Cells(low, high), left

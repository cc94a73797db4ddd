"""The sectors of all M side by side, as one matrix with a row for each spin-up string and a column for each spin-down.

The strings of each spin go by ascending label. A tile has those of one label of each, and is a dense block of the
vector whose M is the sum of the two.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.model.sectors.sector import Sector, string_counts

Parts = tuple[Floats, Floats]  # the real and the imaginary part of a vector of one M


class Tiling:
    """For the electrons and the orbitals of `start`."""

    def __init__(self, start: Sector) -> None:
        self.start, counts = start, [string_counts(start.orbitals, own) for own in (start.up, start.down)]
        self.up_labels, self.down_labels = (np.array(list(own)) for own in counts)
        self.heights, self.widths = (np.array(list(own.values())) for own in counts)
        labels, self._owners = np.unique(np.add.outer(self.up_labels, self.down_labels), return_inverse=True)
        self._index = {label: index for index, label in enumerate(labels.tolist())}
        sizes = np.outer(self.heights, self.widths)
        self._firsts = np.zeros_like(sizes)
        for index in range(len(labels)):
            own = self._owners == index
            self._firsts[own] = np.cumsum(sizes[own]) - sizes[own]

    @property
    def labels(self) -> list[int]:
        """Every M."""
        return list(self._index)

    def sector(self, label: int) -> Sector:
        return replace(self.start, label=label)

    def tile(self, vectors: Mapping[int, Floats], up: int, down: int) -> Floats | None:
        """A view, by the places of its two labels. `vectors` go by M, and may lack some."""
        if (vector := vectors.get(int(self.up_labels[up] + self.down_labels[down]))) is None:
            return None
        return vector[self._firsts[up, down] :][: self.heights[up] * self.widths[down]].reshape(self.heights[up], -1)

    def addresses(self, vectors: Mapping[int, Parts]) -> Ints:
        """[up label, down label, real or imaginary part]: the address of each tile, or 0 where `vectors` lack its M."""
        origins = np.zeros((len(self._index), 2), dtype=np.int64)
        for label, parts in vectors.items():
            origins[self._index[label]] = [part.ctypes.data for part in parts]
        origins = origins[self._owners]
        return np.where(origins, origins + 8 * self._firsts[..., None], 0)

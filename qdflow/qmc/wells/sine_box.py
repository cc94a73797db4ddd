"""One electron in a tabulated well. Its orbitals are arrays [orbital, sine of u, sine of v]."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.qmc.wells.table import PotentialTable
from qdflow.wells.orbitals import WellOrbitals, sines_at
from qdflow.wells.potential import Frame
from qdflow.wells.solvers.outline import Box

_NEGLIGIBLE = 1e-6  # the kinetic energy in an orbital's top sines
_SPARE = 1.25  # for orbitals that are yet to come

_Values = TypeVar("_Values", Floats, Numbers)


class SineBox:
    def __init__(self, table: PotentialTable, sines: Sequence[int]) -> None:
        self.table, self.half_widths, self.sines = table, table.half_widths, np.array(sines)
        self.wavenumbers = [
            np.pi * np.arange(1, count + 1) / (2 * half) for half, count in zip(self.half_widths, sines, strict=True)
        ]
        box, cells = Box(Frame(), tuple(self.half_widths)), np.maximum(table.coefficients.shape, 2 * self.sines)
        # The sines are orthogonal on any grid of more cells than their number. The potential needs a finer one.
        self.axes, self.steps = box.axes(self.sines + 1), 2 * self.half_widths / (self.sines + 1)
        self._fine_functions = self._functions(*box.axes(cells))
        self._weighted_heights = table.heights(cells) * np.prod(2 * self.half_widths / cells)

    @classmethod
    def holding(cls, table: PotentialTable, orbitals: WellOrbitals) -> tuple["SineBox", Numbers]:
        """A box that is as fine as a well's own orbitals, and those expanded in it. A circular well's are complex."""
        box, scale = cls(table, orbitals.sines.tolist()), np.sqrt(orbitals.unit)
        return box, box.expanded(orbitals.on(box.axes[0] / scale, box.axes[1] / scale) / scale)

    def trimmed(self, orbitals: Floats) -> tuple["SineBox", Floats]:
        """The box and the orbitals, without the sines that these orbitals do not need."""
        energies = orbitals * self.kinetic(orbitals)
        tails = (np.cumsum(energies.sum(axis=other)[:, ::-1], axis=1).max(axis=0) for other in (2, 1))
        along_u, along_v = np.minimum([int(_SPARE * np.sum(tail > _NEGLIGIBLE)) for tail in tails], self.sines)
        return SineBox(self.table, (along_u, along_v)), orbitals[:, :along_u, :along_v]

    def on(self, orbitals: Floats, u: Floats, v: Floats) -> Floats:
        """[orbital, u, v]."""
        f, g = self._functions(u, v)
        return f @ orbitals @ g.T

    def expanded(self, values: _Values) -> _Values:
        """The coefficients of the sines, from values on the box's own axes."""
        f, g = self._functions(*self.axes)
        return np.asarray(f.T @ values @ g * self.steps.prod())

    def times(self, function: Floats, orbitals: Floats) -> Floats:
        """Their products with a function on the box's own axes."""
        return self.expanded(function * self.on(orbitals, *self.axes))

    def kinetic(self, orbitals: _Values) -> _Values:
        return np.asarray(orbitals * np.add.outer(*(k**2 / 2 for k in self.wavenumbers)))

    def hamiltonian(self, orbitals: _Values) -> _Values:
        f, g = self._fine_functions
        potential = [f.T @ (self._weighted_heights * (f @ own @ g.T)) @ g for own in orbitals]
        return self.kinetic(orbitals) + np.array(potential)

    def cost_of_walls(self, orbitals: Floats) -> float:
        """Roughly by how much the walls raise the energy: each by a quarter of an orbital's squared slope there."""
        return float(
            sum(
                ((np.moveaxis(orbitals, 1 + axis, -1) @ (k * side ** np.arange(len(k)))) ** 2).sum() / (4 * half)
                for axis, (k, half) in enumerate(zip(self.wavenumbers, self.half_widths, strict=True))
                for side in (1, -1)
            )
        )

    def turned(self, orbitals: Floats) -> Floats:
        """(u d/dv - v d/du) phi."""
        (u, v), (f, g) = self.axes, self._functions(*self.axes)
        df, dg = (
            k * np.cos(np.outer(axis + half, k)) / np.sqrt(half)
            for axis, half, k in zip(self.axes, self.half_widths, self.wavenumbers, strict=True)
        )
        return self.expanded(u[:, None] * (f @ orbitals @ dg.T) - v * (df @ orbitals @ g.T))

    def _functions(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        return sines_at(u, self.half_widths[0], self.sines[0]), sines_at(v, self.half_widths[1], self.sines[1])


def overlaps(left: Floats, right: Floats) -> Floats:
    """[left orbital, right orbital]."""
    return np.tensordot(left, right, ((1, 2), (1, 2)))

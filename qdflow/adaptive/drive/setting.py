"""What a scout is told: the well, the drive, and the electrons at the start."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qdflow.adaptive.drive.sheet import Sheet
from qdflow.adaptive.space.space import Repulsion
from qdflow.base.arrays import Complexes, Floats, Numbers
from qdflow.wells.basin import neighbourhoods, walled
from qdflow.wells.drive import Drive
from qdflow.wells.potential import Frame
from qdflow.wells.solvers.outline import Box

_MAIN = 0.1  # the least occupation of an orbital that is followed
_TAIL = 1e-7  # of the highest density
# In the oscillator's lengths and wavenumbers.
_MARGIN, _AROUND_A_MINIMUM, _WAVENUMBER, _SCAN_SPACING = 1.5, 4.5, 5.5, 0.5
_FIRST_LOOK, _MOST_SCANNED = (48, 48), 200
_SCANNED_BOXES, _SCANNED_TIMES, _SCANNED_LANDMARKS = 3.0, 13, 8
_WITHIN_REACH = 1.5  # in the unit of energy, for a minimum above the electrons' highest potential
_PROBES = 12


@dataclass(frozen=True, eq=False)
class Setting:
    well: Callable[[Frame, Floats, Floats], Floats]  # [u, v]
    omega_c: float
    unit: float
    repulsion: Repulsion
    drive: Drive
    samples: int
    basis: Callable[[Floats, Floats], Numbers]  # [..., orbital]
    box: Box  # holds the basis, and gives its gauge
    density_matrix: Numbers  # [p, q] = <a+_p a_q>

    @cached_property
    def electrons(self) -> int:
        return round(self.density_matrix.trace().real)

    def main_orbitals(self, basis: Complexes) -> tuple[Floats, Complexes]:
        """Occupations that add up to the electrons, and their natural orbitals on the sheet of this sampled basis."""
        occupations, columns = np.linalg.eigh(self.density_matrix.conj())
        is_main = occupations > min(_MAIN, occupations[-1] / 2)
        shares = occupations[is_main] / occupations[is_main].sum()
        return self.electrons * shares, np.tensordot(columns[:, is_main].T, basis, 1)

    def drive_on(self, sheet: Sheet, t: float) -> Floats:
        return walled(self.drive.values(*sheet.places, t) + np.zeros(sheet.points))

    def density_on(self, sheet: Sheet) -> Floats:
        occupations, orbitals = self.main_orbitals(sheet.sampled(self.basis, self.box))
        return np.tensordot(occupations, np.abs(orbitals) ** 2, 1)

    @cached_property
    def _first_look(self) -> tuple[Sheet, Floats]:
        least = 2 * np.ceil(np.array(self.box.half_widths) * np.sqrt(self.unit) / 1.5).astype(int)
        sheet = Sheet(self.box, tuple(np.maximum(_FIRST_LOOK, least).tolist()), self.omega_c)
        return sheet, self.density_on(sheet)

    @cached_property
    def probes(self) -> tuple[Floats, Floats]:
        """Some places, from the densest to the tails."""
        sheet, density = self._first_look
        order = np.argsort(-density.round(12), axis=None, kind="stable")
        chosen = order[np.geomspace(1, (density > _TAIL * density.max()).sum(), _PROBES).astype(int) - 1]
        x, y = (np.broadcast_to(own, sheet.points).ravel()[chosen] for own in sheet.places)
        return x, y

    @cached_property
    def landmarks(self) -> Floats:
        return self.drive.landmarks(self.probes[0][0], self.probes[1][0])

    @cached_property
    def _filled(self) -> Box:
        sheet, density = self._first_look
        is_filled, margin = density > _TAIL * density.max(), _MARGIN / np.sqrt(self.unit)
        ends = [axis[is_filled.any(axis=1 - side)][[0, -1]] for side, axis in enumerate(sheet.axes)]
        return Box.between(self.box.frame, np.array(ends) + np.array([-margin, margin]))

    @cached_property
    def minima(self) -> Floats:
        """[minimum, x or y or frequency], of the well and the drive together, at any time at which one is low enough.

        An electron may tunnel there through a tail that is too faint for any rim to notice.
        """
        box, length = self._filled.scaled(_SCANNED_BOXES), self.unit**-0.5
        points = np.minimum(2 * np.ceil(np.array(box.half_widths) / (_SCAN_SPACING * length)), _MOST_SCANNED)
        scan, (first, density) = Sheet(box, tuple(points.astype(int).tolist()), self.omega_c), self._first_look
        wide, near = (walled(self.well(own.box.frame, *own.axes)) for own in (scan, first))
        beside = self.drive.beside(self.landmarks)
        evenly = self.drive.duration * (np.arange(_SCANNED_TIMES) + 0.382) / _SCANNED_TIMES
        is_occupied, found = density > 0.1 * density.max(), []
        for t in (*evenly, *beside[:: 1 + len(beside) // _SCANNED_LANDMARKS]):
            total, top = wide + self.drive_on(scan, t), (near + self.drive_on(first, t))[is_occupied].max()
            reach = top + self.unit * _WITHIN_REACH + max(self.repulsion.strength, 0) / length * (self.electrons - 1)
            around = neighbourhoods(total)
            is_low = (total == around.min(axis=0)) & (total < reach)
            curvatures = np.array([around[1] + around[7], around[3] + around[5]])[:, is_low] - 2 * total[is_low]
            frequencies = np.sqrt((curvatures / scan.spacings[:, None] ** 2).mean(axis=0).clip(0))
            rows, columns = np.nonzero(is_low)
            is_dot = (frequencies > self.unit / 10) & (rows % (points[0] - 1) > 0) & (columns % (points[1] - 1) > 0)
            places = box.frame.to_plane(scan.axes[0][rows], scan.axes[1][columns])
            found.append(np.column_stack([*places, frequencies])[is_dot])
        return np.concatenate(found)

    def first_sheet(self, with_minima: bool) -> Sheet:
        box, minima = self._filled, self.minima if with_minima else np.empty((0, 3))
        places = np.array(box.frame.from_plane(minima[:, 0], minima[:, 1]))
        margins = _AROUND_A_MINIMUM / np.sqrt(np.maximum(minima[:, 2], self.unit))
        edges = np.hstack([np.outer(box.half_widths, [-1, 1]), places - margins, places + margins])
        box = Box.between(box.frame, np.column_stack([edges.min(axis=1), edges.max(axis=1)]))
        stiffest = min(minima[:, 2].max(initial=self.unit), 4 * self.unit)
        return Sheet.resolving(box, np.full(2, _WAVENUMBER * np.sqrt(stiffest)), self.omega_c)

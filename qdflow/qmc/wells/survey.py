"""What a well's own orbitals, and FCI in them, tell of where two electrons can be."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.small.pair import PairState, pair_states
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.model.dot import Dot
from qdflow.model.interaction.screening import COULOMB
from qdflow.qmc.wells.sine_box import SineBox
from qdflow.qmc.wells.table import PotentialTable
from qdflow.wells.basin import Basin, neighbourhoods
from qdflow.wells.orbitals import WellOrbitals
from qdflow.wells.potential import Potential

FEWEST_ORBITALS = 15
_MORE_ORBITALS = (28, 45, 66)
_LINES, _RADII = 512, 4096  # on which minima are sought
_ROUNDING = 1e-9  # of the orbitals' unit
_OCCUPIED = 0.02  # electrons
_UNREACHED = 1e-4  # of the orbitals' greatest density


class Survey(NamedTuple):
    spin: int
    total_m: int | None
    orbitals: WellOrbitals
    state: PairState | None  # the lowest, if they hold one of this spin and M
    is_exhaustive: bool  # whether the well confines no more orbitals

    @classmethod
    def of(cls, dot: Dot, potential: Potential, spin: int, total_m: int | None, count: int) -> "Survey":
        """Raises `WellError`."""
        orbitals = dot.one_electron.confined_orbitals(potential, count)
        is_exhaustive = len(orbitals) < count
        if dot.conserves_m and orbitals.labels.sum():  # an orbital must not be left without its mirror image
            orbitals = orbitals.lowest(len(orbitals) - 1)
        integrals, coupling = well_integrals(orbitals, COULOMB), dot.strength / orbitals.unit**0.5
        labels = [label for label in integrals.pairs.labels.tolist() if total_m in (None, label)]
        states = [own for label in labels for own in pair_states(integrals, coupling, label, spin, 1, len(orbitals))]
        return cls(spin, total_m, orbitals, min(states, key=lambda state: state.energy, default=None), is_exhaustive)

    @property
    def ceiling(self) -> float:
        """No electron has more energy: the other has at least the lowest level's, and FCI is an upper bound."""
        lowest = float(self.orbitals.energies[0])  # which FCI counts as 1
        return lowest + self.orbitals.unit * (self.state.energy - 2) if self.state else np.inf

    @property
    def is_complete(self) -> bool:
        """Whether it has every level that an electron could take."""
        return self.is_exhaustive or bool(self.orbitals.energies[-1] >= self.ceiling)

    def completed(self, dot: Dot, potential: Potential) -> "Survey":
        survey = self
        for count in _MORE_ORBITALS:
            survey = survey if survey.is_complete else Survey.of(dot, potential, self.spin, self.total_m, count)
        return survey

    def density(self, u: Floats, v: Floats) -> Floats:
        """Of the state, on two axes of the orbitals' box. Without a state the orbitals are filled evenly."""
        values = np.moveaxis(self.orbitals.on(u, v), 0, -1)
        return np.asarray((np.abs(values @ self.state.matrix if self.state else values) ** 2).sum(axis=-1))

    def missed_by(self, table: PotentialTable) -> float:
        """By how much the table moves the occupied levels, which know of structure between its samples too."""
        if not self.state:
            return 0.0
        occupations = 2 * (np.abs(self.state.matrix) ** 2).sum(axis=1)
        levels = self.orbitals.lowest(int(np.flatnonzero(occupations > _OCCUPIED)[-1]) + 1)
        box, expanded = SineBox.holding(table, levels)
        in_table = (expanded.conj() * box.hamiltonian(expanded)).sum(axis=(1, 2)).real + table.bottom
        return float(occupations[: len(levels)] @ np.abs(in_table - levels.energies / levels.unit))

    def has_several_minima(self, basin: Basin, is_circular: bool) -> bool:
        """Anywhere in the basin, and more closely where the orbitals are. A ring counts as one."""
        box, noise = self.orbitals.box, _ROUNDING * self.orbitals.unit
        if is_circular:
            radii = np.union1d(np.abs(basin.axes[0]), np.linspace(0, box.half_widths[0], _RADII)[1:])
            scans = [basin.on(box.frame, radii, np.zeros(1))]
        else:
            scans = [basin.scanned, basin.on(box.frame, *box.axes(_LINES))]
        return any(len(_minima(heights, basin.rim, noise)) > 1 for heights in scans)

    def is_convex(self, basin: Basin) -> bool:
        """Wherever an electron can be. If the slope falls off anywhere, the repulsion may hold one out there."""
        box, ceiling = self.orbitals.box, self.ceiling
        rows, columns = np.nonzero(basin.scanned < min(ceiling, basin.rim))
        reached = box.frame.from_plane(basin.axes[0][rows], basin.axes[1][columns])
        wider = max(np.abs(own).max(initial=half) / half for own, half in zip(reached, box.half_widths, strict=True))
        scans = (basin.on(box.frame, *box.scaled(scale).axes(_LINES)) for scale in {1.0, wider})
        return not any(_bends_down(heights, ceiling, _ROUNDING * self.orbitals.unit) for heights in scans)

    def has_room_outside(self, basin: Basin, strength: float, energy: float) -> bool:
        """Whether a pair of this energy might gain by sending one electron to rest beyond the orbitals' box."""
        box, lowest = self.orbitals.box, float(self.orbitals.energies[0])
        if self.orbitals.energies[-1] >= energy - lowest:  # a level out there would be among the orbitals
            return False
        u, v = box.axes(_LINES)
        charge = np.abs(self.orbitals.lowest(1).on(u, v)[0]) ** 2
        centre = [np.average(own, weights=charge.sum(axis=other)) for own, other in ((u, 1), (v, 0))]
        u, v = box.frame.from_plane(basin.axes[0][:, None], basin.axes[1][None])
        outside = (np.abs(u) > box.half_widths[0]) | (np.abs(v) > box.half_widths[1])
        repulsion = strength / np.hypot(u - centre[0], v - centre[1])[outside]
        return bool((basin.scanned[outside] + repulsion < energy - lowest).any())

    def dot_left_out(self, basin: Basin, has_several_minima: bool) -> str | None:
        """The place of a minimum that might hold an electron, though no orbital reaches it."""
        if basin.neglected and self.orbitals.energies[-1] <= basin.neglected[0] < self.ceiling:
            return basin.neglected[1]  # the orbitals' own cautions tell of a lower one
        if self.is_complete or not has_several_minima:
            return None
        minima = _minima(basin.scanned, min(self.ceiling, basin.rim), _ROUNDING * self.orbitals.unit)
        x, y = (axis[cells] for axis, cells in zip(basin.axes, minima.T, strict=True))
        charges = (np.abs(self.orbitals.values(x, y)) ** 2).sum(axis=-1)
        unreached = np.flatnonzero(charges < _UNREACHED * charges.max(initial=0.0))
        return basin.potential.place(x[unreached[0]], y[unreached[0]]) if len(unreached) else None


def _bends_down(heights: Floats, below: float, noise: float) -> bool:
    """Along a row, a column or a diagonal."""
    middle = heights[1:-1, 1:-1]
    with np.errstate(invalid="ignore", over="ignore"):  # in walls
        for step in ((0, 1), (1, 0), (1, 1), (1, -1)):
            mean = sum(np.roll(heights, np.multiply(way, step), (0, 1))[1:-1, 1:-1] for way in (1, -1)) / 2
            if ((middle < below) & (middle - mean > noise + _ROUNDING * np.abs(middle))).any():
                return True
    return False


def _minima(heights: Floats, below: float, noise: float) -> Ints:
    """[minimum]: the row and column of one of its cells. Cells that lie level with each other are one minimum."""
    from scipy.ndimage import label  # slow to import

    is_lowest = (heights <= neighbourhoods(heights).min(axis=0) + noise) & (heights < below - noise)
    numbers, firsts = np.unique(label(is_lowest, np.ones((3, 3)))[0], return_index=True)
    return np.column_stack(np.unravel_index(firsts[numbers > 0], heights.shape))

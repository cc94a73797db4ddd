"""The lowest singlet and the lowest triplet of two electrons, from whichever sectors of their dot have been solved.

Without a field the singlet has M = 0, and the triplet |M| = 1, or else M = 0 if the well is no parabola. In a field
the best M of each spin moves on in steps of two, so the search must reach from 0 to two past it. In a parabola singlets
need only even M and triplets odd ones, since the others merely excite the centre of mass. No M is needed at which even
free electrons lie higher.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qdflow.model.point import Point
from qdflow.report.analysis.rivals import Rival
from qdflow.report.rows.grouping import group_rows
from qdflow.report.rows.row import Row, parameters_of
from qdflow.report.rows.typed import in_order

SPINS = {"singlet": 0, "triplet": 1}
_SERIES = "exchange_series"


class Level(NamedTuple):
    energy: float  # without the Zeeman term
    M: int | None
    source: Row
    in_smaller_bases: dict[int, float]  # by the number of orbitals, where the point has solved those too


class PairSearch:
    """The rows of one dot in one basis, each with its `result`."""

    def __init__(self, rows: list[Row]) -> None:
        self.point, self._rows = Point.of(**parameters_of(rows[0])), rows
        self._sign = -1 if self.point.dot.omega_c < 0 else 1
        self._points_at: dict[int, list[list[Row]]] = defaultdict(list)  # by M, counted as the field favours it
        for states in group_rows(sorted((row for row in rows if "energy" in row), key=in_order), ignoring=()):
            self._points_at[self._favoured(states[0]["M"] or 0)].append(states)
        self._found = {spin: self._levels(spin) for spin in SPINS.values()}
        self._missing = {name: self._missing_m(spin) for name, spin in SPINS.items()}

    def lowest(self, name: str) -> Level | None:
        """The singlet or the triplet, if it is known."""
        return None if self._missing[name] else self._best(SPINS[name])

    def rivals(self) -> list[Rival]:
        """The levels of each spin at every M, above the lowest of that spin."""
        return [
            Rival(level.energy - best.energy, level.M, spin, level.source)
            for spin, levels in self._found.items()
            if (best := self._best(spin))
            for level in levels.values()
        ]

    def obstacle(self) -> str | None:
        """Why one of the two is not known, and what to do."""
        if not (unknown := [name for name in SPINS if self.lowest(name) is None]):
            return None
        cause = f"the lowest {' and '.join(unknown)} {'are' if unknown[1:] else 'is'} not known"
        if self.point.basis.size == 1:
            return f"one orbital has no triplet; {self.point.basis.enlarge}"
        missing = sorted({m for own in self._missing.values() for m in own})
        if any("energy" not in row and self._favoured(row["M"] or 0) in missing for row in self._rows):
            return f"{cause}: some of its points have no result; `qdflow status` tells why"
        if not missing:
            return f"{cause}: the basis has none; {self.point.basis.enlarge}"
        sectors = f"M = {','.join(str(self._sign * m) for m in missing)} and " if self.point.dot.is_circular else ""
        return f"{cause}; run this dot with {sectors}spin = {','.join(str(SPINS[name]) for name in unknown)} too"

    def _favoured(self, total_m: int) -> int:
        """In a field, only the shells of a parabola hold the mirror image of each state."""
        is_mirrored = not (self.point.dot.omega_c and self.point.has_own_orbitals)
        return abs(total_m) if is_mirrored else self._sign * total_m

    def _energy(self, row: Row) -> float:
        """Without the Zeeman term, and at the favoured M."""
        own = row["M"] or 0
        turned = row["omega_c"] * (own - self._sign * self._favoured(own)) / 2
        return float(row["energy"] + row["zeeman"] * row["sz"] + turned)

    def _levels(self, spin: int) -> dict[int, Level]:
        levels = {}
        for m, points in self._points_at.items():
            total_m = self._sign * m if self.point.dot.is_circular else None
            of_spin = [row for states in points for row in states if row["total_spin"] == spin]
            if with_series := [states[0] for states in points if states[0]["result"].has(_SERIES)]:
                series = with_series[0]["result"].array(_SERIES)[:, [0, 1 + spin]]
                by_size = {int(size): energy for size, energy in series.tolist() if not np.isnan(energy)}
                if (energy := by_size.pop(self.point.basis.size, None)) is not None:
                    levels[m] = Level(energy, total_m, (of_spin or with_series)[0], by_size)
            elif of_spin:
                best = min((row for row in of_spin if self._is_first_of_spin(row)), key=lambda row: row["residual"])
                levels[m] = Level(self._energy(best), total_m, best, {})
        return levels

    @staticmethod
    def _is_first_of_spin(row: Row) -> bool:
        return all(lower["total_spin"] != row["total_spin"] for lower in row["result"].rows[: row["state"]])

    def _best(self, spin: int) -> Level | None:
        return min(self._found[spin].values(), key=lambda level: level.energy, default=None)

    def _missing_m(self, spin: int) -> list[int]:
        dot, best = self.point.dot, self._best(spin)
        if not dot.is_circular or self.point.well_obstacle:
            return [] if best else [0]
        free = self._free_levels(spin)
        reach = spin
        if dot.omega_c and free:
            reach = 2 + max(min(free, key=free.__getitem__), self._favoured(best.M or 0) if best else 0)
        needed = [m for m in range(reach + 1) if m in free and (m % 2 == spin or not dot.is_circular_parabola)]
        is_repulsive, energy = dot.strength >= 0 and not self.point.basis.integrals, best.energy if best else np.inf
        return [
            m
            for m in needed
            if m not in self._found[spin] and max(free[m] if is_repulsive else -np.inf, self._passed(m, spin)) < energy
        ]

    def _free_levels(self, spin: int) -> dict[int, float]:
        """The lowest energy without interaction, at each M that has this spin."""
        orbitals = self.point.orbital_set
        energies, (p, q) = self.point.orbital_energies(orbitals.energies), np.triu_indices(len(orbitals), spin)
        own_m = self._sign * orbitals.rule.m_of(orbitals.labels)
        sums, total_m = energies[p] + energies[q], own_m[p] + own_m[q]
        return {m: float(sums[total_m == m].min()) for m in np.unique(total_m).tolist()}

    def _passed(self, m: int, spin: int) -> float:
        """A state that a point could have found, and did not, lies above all that it found."""
        points = [states for states in self._points_at.get(m, []) if states[0]["spin"] is None]
        return max((self._energy(states[-1]) for states in points if abs(states[0]["sz"]) <= spin), default=-np.inf)

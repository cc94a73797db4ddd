"""Which sectors a search for a ground state has covered, and which it should have.

Only `all` sectors make a proof. Short of that, a search should reach from M = 0 to the M of the free electrons' ground
state, and past its own minimum: by one without a field, and by N in a field, where the ground state jumps between
"magic" values of M that lie up to N apart. At each of those M it must rule out every total spin. A well that is not
circular has no M, and each of its points covers all parities.
"""

from collections import defaultdict

import numpy as np

from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.point import Point
from qdflow.report.rows.grouping import group_rows
from qdflow.report.rows.row import Row, method_of, parameters_of
from qdflow.report.rows.typed import runs_text

_DOUBT = "this may not be the ground state: "


class SectorSearch:
    """The rows of one dot, in all of its sectors."""

    def __init__(self, rows: list[Row]) -> None:
        self._point = Point.of(**parameters_of(rows[0]))
        self._method = method_of(rows[0])
        dot = self._point.dot
        # In a field, a well's lowest orbitals favour one sign of m. The states of M and -M are then unrelated.
        self.has_mirror_images = not (dot.omega_c and self._point.has_own_orbitals)
        self._sign = -1 if dot.omega_c < 0 and not self.has_mirror_images else 1
        self._points_at: dict[int, list[list[Row]]] = defaultdict(list)  # by `_counted` M: the states of each point
        for states in group_rows(rows, ignoring=()):
            self._points_at[self._counted(states[0]["M"] or 0)].append(states)

    def _counted(self, total_m: int) -> int:
        """In the direction that the field favours."""
        return abs(total_m) if self.has_mirror_images else self._sign * total_m

    def description(self) -> str:
        """Such as `M 0..3, sz 1/2`, or `M 0,2, spin 0; M 1,3, spin 1`."""
        if self._method.only_sector:
            return self._method.only_sector
        searched: dict[tuple[str, float], set[int]] = defaultdict(set)
        for total_m, points in self._points_at.items():
            for first, *_ in points:
                searched[("sz", abs(first["sz"])) if first["spin"] is None else ("spin", first["spin"])].add(total_m)
        alike: dict[tuple[str, str], list[float]] = defaultdict(list)
        for (name, value), found in sorted(searched.items()):
            # An M at which this spin has no state is no gap.
            empty = {total_m for total_m in self._points_at if not any(s >= value for s in self._spins_at(total_m))}
            ms = f"M {runs_text(self._sign * m for m in found | empty)}, " if self._point.dot.is_circular else ""
            alike[ms, name].append(value)
        return "; ".join(f"{ms}{name} {runs_text(values)}" for (ms, name), values in alike.items())

    def doubts(self, lowest_m: int, energy: float) -> list[str]:
        """Why a state under `energy`, the minimum found at `lowest_m`, may have been missed."""
        point = self._point
        doubts = [_DOUBT + reason] if (reason := self._method.beyond_search(point)) else []
        in_field = point.dot.omega_c or point.dot.zeeman
        if only := self._method.only_sector:
            return [f"{_DOUBT}{point.method} knows only {only}, which gives way in a field"] if in_field else []
        lowest_m, beyond = self._counted(lowest_m), point.dot.electrons if point.dot.omega_c else 1
        reach = max(_free_m(point), lowest_m + beyond) if point.dot.is_circular else 0
        needed = [total_m for total_m in range(reach + 1) if self._spins_at(total_m)]
        if missing := [total_m for total_m in needed if total_m not in self._points_at]:
            at_edge = lowest_m + 1 in missing or lowest_m - 1 in missing
            cause = "its M lies at the edge of the search" if at_edge else "the search is incomplete"
            first, last = sorted((0, self._sign * needed[-1]))
            doubts.append(f"{_DOUBT}{cause}; search at least M = {first}..{last}")
        bounds = [self._lower_bound(m, spin) for m in needed if m not in missing for spin in self._spins_at(m)]
        if -np.inf in bounds:
            doubts.append(f"{_DOUBT}some total spins were not searched; leave out spin, and give sz = all")
        elif min(bounds, default=np.inf) < energy:
            doubts.append(f"{_DOUBT}the Zeeman term may bring a higher spin below it; give sz = all")
        return doubts

    def _spins_at(self, total_m: int) -> list[float]:
        electrons = self._point.dot.electrons
        spins = (electrons / 2 - flipped for flipped in range(electrons // 2 + 1))
        return [spin for spin in spins if self._method.has_spin(self._point, self._sign * total_m, spin)]

    def _lower_bound(self, total_m: int, spin: float) -> float:
        """No state of this |M| and total spin lies lower. One that a point passed over lies above all that it found."""
        point, bound = self._point, -np.inf
        for states in self._points_at[total_m]:
            first = states[0]
            could_find = abs(first["sz"]) <= spin if first["spin"] is None else first["spin"] == spin
            if could_find:
                of_spin = [row["energy"] for row in states if row["total_spin"] == spin]
                found = min(of_spin, default=max(row["energy"] for row in states))
                without_field = found + point.dot.omega_c * (first["M"] or 0) / 2 + point.dot.zeeman * first["sz"]
                bound = max(bound, without_field - abs(point.dot.omega_c) * total_m / 2 - abs(point.dot.zeeman) * spin)
        return float(bound)


def _free_m(point: Point) -> int:
    """The largest |M| of the lowest level without interaction."""
    if point.has_own_orbitals:
        levels, m = point.frequency * point.orbital_set.energies, point.orbital_set.rule.m_of(point.orbital_set.labels)
    else:
        orbitals = point.fock_darwin if point.basis.size else fock_darwin(point.dot.electrons)
        levels, m = point.frequency * orbitals.shell - abs(point.dot.omega_c) * orbitals.m / 2, orbitals.m
    with_spin, m = np.concatenate([levels, levels + abs(point.dot.zeeman)]) / point.frequency, np.tile(m, 2)
    return abs(int(m[np.lexsort((-m, with_spin.round(9)))[: point.dot.electrons]].sum()))

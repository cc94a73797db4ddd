"""The exchange J of two electrons: the lowest triplet less the lowest singlet, without the Zeeman term.

The singlet has a cusp where the electrons meet, so in n orbitals the error of J falls only like n^(-1/2). That law and
a smaller basis n' give the error |J(n) - J(n')| / (sqrt(n / n') - 1). J can also pause, while the triplet falls as fast
as the singlet. So the singlet's own error counts too, up to a share of J. The uncertainty is a multiple of the largest
of these. benchmarks/exchange_calibration.py measures how often it covers the limit.

Smaller bases cannot show what all of them lack, such as the next Landau level. So the measure of what lies outside
counts wherever it is larger. Chosen orbitals have no series, and only that measure.
"""

from collections.abc import Iterable, Mapping
from math import isnan, sqrt, ulp
from typing import NamedTuple

from qdflow.analysis.lowest_pair import PairSearch
from qdflow.analysis.search import State
from qdflow.methods.table import METHODS
from qdflow.methods.vocabulary import parameters_of_point
from qdflow.model.diagnostics.verdicts import NEEDS_A_SMALLER_BASIS
from qdflow.model.point import Point

_SAFETY = 1.5
_HIDDEN_BY_A_PAUSE = 0.1  # of J
_SMALLEST_SHARE = 0.3  # of the orbitals: a smaller basis tells little, and counts only if there is no other
_LAST_PLACES = 8  # of an energy, which sums and changes of unit may have spoiled
_ROUNDING = 1e-12  # in units of Omega
_NARROWEST_GAP = 0.01  # likewise. An energy is too high by its residual squared over the gap to the next of its kind.


class Pair(NamedTuple):
    """The energies of the singlet and the triplet, or of any state and one above it."""

    lower: float
    upper: float

    @property
    def splitting(self) -> float:
        return self.upper - self.lower

    @property
    def is_known(self) -> bool:
        return not isnan(self.splitting)


def exchange_of(
    search: PairSearch, in_every_basis: Iterable[PairSearch], frequency: float, measured: float | None
) -> tuple[float | None, float | None]:
    """J and its uncertainty, where the search knows both levels. `frequency` is Omega, the unit of their residuals.

    `measured` is the uncertainty from what lies outside the basis, where that is known. J is None if it is lost in
    rounding, and its uncertainty is None if nothing tells it.
    """
    point, singlet, triplet = search.point, search.lowest("singlet"), search.lowest("triplet")
    assert singlet and triplet
    pair = Pair(singlet.energy, triplet.energy)
    if not point.dot.has_positions:  # and so no complete basis
        error = None
    elif METHODS[point.method].is_exact(parameters_of_point(point)) or not point.dot.strength:
        error = 0.0
    elif point.basis.is_auto:
        error = measured
    else:
        # A point's own smaller bases come first, so that its uncertainty owes nothing to the rest of the store.
        low, high = (search.in_own_bases(level.M, level.total_spin) for level in (singlet, triplet))
        own = {size: Pair(low[size], high[size]) for size in low.keys() & high.keys() - {point.basis.size}}
        error = uncertainty_from_smaller_bases(point.basis.size, pair, own or _in_like_bases(point, in_every_basis))
        error = error if measured is None else max(error or 0.0, measured)
    rounding = _rounding(singlet, frequency) + _rounding(triplet, frequency)
    if abs(pair.splitting) > rounding:
        return pair.splitting, None if error is None else max(error, rounding)
    return None, max(error or 0.0, 2 * rounding)


def uncertainty_from_smaller_bases(size: int, here: Pair, in_other_bases: Mapping[int, Pair]) -> float | None:
    """None without a smaller basis. Those are given by their numbers of orbitals."""
    smaller, errors = sorted(other for other in in_other_bases if other < size), []
    for other in [other for other in smaller if other >= _SMALLEST_SHARE * size] or smaller[-1:]:
        there, fall = in_other_bases[other], sqrt(size / other) - 1
        hidden = min(abs(here.lower - there.lower) / fall, _HIDDEN_BY_A_PAUSE * abs(here.splitting))
        errors += [abs(here.splitting - there.splitting) / fall, hidden]
    return _SAFETY * max(errors) if errors else None


def _in_like_bases(point: Point, in_every_basis: Iterable[PairSearch]) -> dict[int, Pair]:
    return {
        other.point.basis.size: Pair(low.energy, high.energy)
        for other in in_every_basis
        if kind_of_basis(other.point) == kind_of_basis(point)
        if (low := other.lowest("singlet")) and (high := other.lowest("triplet"))
    }


def kind_of_basis(point: Point) -> tuple[type, int | None]:
    """Each step of an energy cut adds to only one of the singlet and the triplet."""
    return type(point.hamiltonian), None if point.basis.energy_cut is None else point.basis.energy_cut % 2


def rounding_of(energy: float, frequency: float) -> float:
    return _LAST_PLACES * ulp(energy) + frequency * _ROUNDING


def _rounding(level: State, frequency: float) -> float:
    return rounding_of(level.energy, frequency) + frequency * level.residual**2 / _NARROWEST_GAP


def exchange_doubts(point: Point, exchange: float | None, uncertainty: float | None, enlarge: str) -> list[str]:
    if exchange is None:
        return ["the exchange is lost in rounding or in the tolerance: it is known only to be below its uncertainty"]
    if not point.dot.has_positions:
        return []  # nothing is known of its basis, nor of which spin should lie lower
    doubts = []
    if exchange < 0 and not point.dot.omega_c:
        doubts.append(f"without a field the exchange is positive, so this sign is an artefact of the basis; {enlarge}")
    if uncertainty is None:
        doubts.append(NEEDS_A_SMALLER_BASIS)
    elif abs(exchange) < uncertainty and not doubts:
        doubts.append(f"the exchange is smaller than its uncertainty; {enlarge}")
    return doubts

"""What samples miss of a well, judged by orbitals that are already known."""

from collections.abc import Callable

import numpy as np

from qdflow.base.arrays import Bools, Floats
from qdflow.wells.basin import Basin, basin_of, scan_axes, walled
from qdflow.wells.fine import plane, radial
from qdflow.wells.fine.dips import Dip, axes_through, hidden_dips, puddles
from qdflow.wells.fine.survey import survey_of
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals, WellOrbitals
from qdflow.wells.potential import Frame, Potential
from qdflow.wells.solvers.outline import Outline
from qdflow.wells.solvers.request import Request

_FAINT = 1e-3  # of the peak of the orbitals' density
_JUDGED = 6  # of the lowest orbitals
_WRONG = 1e-5  # in the orbitals' unit of energy


def is_far_from(orbitals: WellOrbitals) -> Callable[[Floats, Floats], Bools]:
    """Whether the orbitals have so little weight at some places that their errors would not show what is there."""

    def density(x: Floats, y: Floats) -> Floats:
        return np.asarray((np.abs(orbitals.values(x, y)) ** 2).sum(axis=-1))

    u, v = orbitals.box.axes(16)
    faint = _FAINT * density(*orbitals.box.frame.to_plane(u[:, None], v[None])).max()
    return lambda x, y: density(x, y) < faint


def basin_around(potential: Potential, orbitals: WellOrbitals) -> Basin:
    """The basin, with any narrow dip of a formula that lies under these orbitals, and that a first scan misses."""
    basin = basin_of(potential)
    dips = [dip for dip in _hidden(potential, orbitals) if not basin.contains(*dip.place)]
    return basin_of(potential, axes_through(basin.axes, dips)) if dips else basin


def has_missed_structure(potential: Potential, orbitals: WellOrbitals) -> bool:
    """Whether orbitals that were found from samples alone are wrong. It solves nothing, and needs no basin."""
    axes, lowest = scan_axes(potential), orbitals.lowest(_JUDGED)
    values = walled(potential.on(Frame(), *axes))
    everywhere = Basin(potential, axes, values, np.ones(values.shape, bool), -np.inf, None)
    bottom, level = float(lowest.energies.min()) - lowest.unit, _level(lowest) + 2 * lowest.unit
    request = Request(everywhere, Outline(lowest.box, bottom, level, level), len(lowest), lowest.omega_c)
    if isinstance(lowest, PlaneOrbitals):
        survey = survey_of(request, lowest.box)
        error = 0.0 if survey.is_seen_by(2 * lowest.sines) else plane.missed(request, survey, lowest)
    else:
        assert isinstance(lowest, RadialOrbitals)
        error = radial.missed(request, lowest)
    if error > max(_WRONG * orbitals.unit, potential.resolution):
        return True
    is_far = is_far_from(orbitals)
    lakes = [
        dip
        for dip in puddles(axes, values, _level(orbitals), is_far)
        if all(axis[0] < low and high < axis[-1] for axis, (low, high) in zip(axes, dip.limits, strict=True))
        and dip.may_bind(orbitals.unit / 4)
        and not orbitals.box.contains(dip.x, dip.y)
    ]
    return bool(lakes) or any(is_far(*dip.place) for dip in _hidden(potential, orbitals))


def _level(orbitals: WellOrbitals) -> float:
    return float(orbitals.energies.max()) - abs(orbitals.omega_c) / 2


def _hidden(potential: Potential, orbitals: WellOrbitals) -> list[Dip]:
    span = float(orbitals.energies.min()) - 2 * orbitals.unit, _level(orbitals)
    return hidden_dips(potential, scan_axes(potential), span, orbitals.unit / 4, isinstance(orbitals, RadialOrbitals))

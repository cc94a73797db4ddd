"""A case's levels in the complete basis, with their errors."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .cases import Arguments, Case
from .dot import Array, Dot
from .pair import in_any_well
from .plain import PlainBases
from .relative import Level, fock_darwin, in_circle, in_ellipse

_LEAST_SPLITTING = 3e-6  # in units of omega
# Over the number of orbitals, this is the relative error that a series can hide. Two electrons in silicon show it.
_UNSEEN = 0.16
# For each size of a basis, the relative errors of the splittings at which to stop, and at which to give up.
Steps = dict[int, tuple[float, float]]
_STEPS: dict[int, Steps] = {
    3: {45: (0, 1), 60: (0, 1), 80: (0, 0.012), 106: (0.004, 0.004)},
    4: {30: (0, 1), 40: (0, 1), 52: (0.0045, 0.008), 64: (0.005, 0.005)},
}


class OutOfReach(Exception):
    """The case has a splitting that cannot be given well enough."""


class Limit(NamedTuple):
    method: str
    energies: Array
    spins: list[float]
    energy_errors: Array
    splitting_errors: Array
    bases: dict[int, Array] | None = None  # the energies from which it is extrapolated, by the number of orbitals


def splittings(energies: Array) -> Array:
    return energies[..., 1:] - energies[..., :1]


def refined(method: str, solve: Callable[[float], list[Level]], finenesses: list[float], unit: float) -> Limit:
    """Refine until two grids agree on the splittings to 0.1%. Their difference is the error of the finer one."""
    before = None
    for fineness in finenesses:
        levels = solve(fineness)
        energies, spins = np.array([energy for energy, _ in levels]), [float(spin) for _, spin in levels]
        if (splittings(energies) < _LEAST_SPLITTING * unit).any():
            raise OutOfReach("a splitting is too small")
        if before is not None:
            errors = np.maximum(np.abs(splittings(energies - before)) + 1e-9 * unit, 1e-5 * splittings(energies))
            if (errors < 1e-3 * splittings(energies)).all():
                return Limit(method, energies, spins, np.abs(energies - before) + 1e-8 * unit, errors)
        before = energies
    raise OutOfReach("the grids disagree")


def extrapolated(sizes: list[int], values: Array) -> tuple[Array, Array]:
    """The limit of a + b / size through the last two of values[size, ...], and its error.

    That is the cusp's tail in a thick layer. Other parts fall faster and unevenly, so the error is half of the
    correction, or half of the distance to the limit from the two sizes before, whichever is more.
    """
    earlier, limit = (
        (sizes[i] * values[i] - sizes[i - 1] * values[i - 1]) / (sizes[i] - sizes[i - 1]) for i in (-2, -1)
    )
    return limit, np.maximum(np.abs(limit - values[-1]), np.abs(limit - earlier)) / 2


def from_plain_bases(arguments: Arguments, steps: Steps, unit: float) -> Limit:
    bases, series, spins, resolution = PlainBases(arguments, max(steps)), {}, [], 1e-8
    for nominal, (enough, hopeless) in steps.items():
        size = bases.size_near(nominal)
        levels = bases.levels(size, resolution)
        series[size] = np.array([energy for energy, _ in levels])
        spins.append([float(spin) for _, spin in levels])
        if (least := splittings(series[size]).min() / unit) < _LEAST_SPLITTING:
            raise OutOfReach("a splitting is too small")
        resolution = 1e-4 * least
        if len(series) < 3:
            continue
        sizes, values = list(series), np.array(list(series.values()))
        (energies, energy_errors), (gaps, errors) = extrapolated(sizes, values), extrapolated(sizes, splittings(values))
        errors = np.maximum(errors, _UNSEEN / size * np.abs(gaps))
        is_ordered = spins[-1] == spins[-2] and (np.diff(energies) > 0).all()
        if is_ordered and (errors <= enough * gaps).all():
            return Limit("plain bases", energies, spins[-1], energy_errors, errors, series)
        if (errors > hopeless * gaps).any():
            break
    raise OutOfReach(f"{size} orbitals leave an error of {np.abs(errors / gaps).max():.2%}")


def limit_of(case: Case) -> Limit:
    given = case.description
    dot, states = Dot.of(given), given["states"]
    if given["electrons"] > 2:
        return from_plain_bases(case.arguments, _STEPS[given["electrons"]], dot.omega)
    if "M" in given:
        return refined("relative motion", partial(in_circle, dot, given["M"], states), [1.2, 1.5], dot.omega)
    if "well" not in given:
        return refined("relative motion", partial(in_ellipse, dot, states), [1.15, 1.35, 1.55], dot.omega)
    return refined("pair function", partial(in_any_well, dot, states), [0.95, 1.1, 1.25], dot.omega)


def record_of(case: Case) -> dict[str, Any]:
    limit, given = limit_of(case), case.description
    record = {"case": case.name, "kind": case.kind, "half": case.half, "attempt": case.attempt}
    record |= {"arguments": case.arguments, "method": limit.method, "spins": limit.spins}
    record |= {"energies": _digits(limit.energies, 13), "energy_errors": _digits(limit.energy_errors, 2)}
    record |= {"splittings": _digits(splittings(limit.energies), 10)}
    record |= {"splitting_errors": _digits(limit.splitting_errors, 2)}
    if limit.bases:
        record["bases"] = {size: _digits(energies, 13) for size, energies in limit.bases.items()}
    if "M" in given:
        dot = Dot.of(given)
        record["interaction_energy"] = float(limit.energies[0] - fock_darwin(dot, given["M"]) - fock_darwin(dot, 0))
    return record


def _digits(numbers: Array, count: int) -> list[float]:
    return [float(f"{number:.{count}g}") for number in numbers]

"""A case's levels in the complete basis, with their errors."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .cases import Case
from .dot import Array, Dot
from .pair import in_any_well
from .relative import Level, fock_darwin, in_circle, in_ellipse

_LEAST_SPLITTING = 3e-6  # in units of omega


class OutOfReach(Exception):
    """The case has a splitting that cannot be given well enough."""


class Limit(NamedTuple):
    method: str
    energies: Array
    spins: list[float]
    energy_errors: Array
    splitting_errors: Array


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
            errors = np.abs(splittings(energies - before)) + 1e-9 * unit
            if (errors < 1e-3 * splittings(energies)).all():
                return Limit(method, energies, spins, np.abs(energies - before) + 1e-8 * unit, errors)
        before = energies
    raise OutOfReach("the grids disagree")


def limit_of(case: Case) -> Limit:
    given = case.description
    dot, states = Dot.of(given), given["states"]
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
    if "M" in given:
        dot = Dot.of(given)
        record["interaction_energy"] = float(limit.energies[0] - fock_darwin(dot, given["M"]) - fock_darwin(dot, 0))
    return record


def _digits(numbers: Array, count: int) -> list[float]:
    return [float(f"{number:.{count}g}") for number in numbers]

"""The levels and orbitals of one electron in a well, computed on the spot."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress

from qdflow.api.signatures import taking_parameters
from qdflow.base.errors import InputError, QdflowWarning
from qdflow.base.kinds import AUTO
from qdflow.model.compatibility import conflict
from qdflow.model.dot import ONE_ELECTRON_NAMES
from qdflow.model.one_electron import OneElectron
from qdflow.model.orbitals.single_particle import SingleParticleBasis
from qdflow.model.orbitals.well_basis import WellBasis
from qdflow.model.parameters import SIZE_NAMES
from qdflow.model.point import Point
from qdflow.sweep.reading.parameters import canonical_name, parse_grid, parse_single
from qdflow.sweep.reading.request import read_request
from qdflow.wells.potential import Potential, WellError


@taking_parameters(ONE_ELECTRON_NAMES)
def basis(
    shells: int | None = None, omega: float | None = None, *, cartesian: bool = False, **parameters: object
) -> SingleParticleBasis | WellBasis:
    """Describe the single-particle basis: the lowest states of one electron in the dot.

    Args:
        shells: The number of oscillator shells. Shell k, counted from 1, has k orbitals.
        omega: The confinement, in effective atomic units. By default it is 1.
        cartesian: Whether to take the real Hermite orbitals (nx, ny) in place of the Fock-Darwin orbitals (n, m).
        **parameters: One value each for `basis_size`, and for any parameters of `run` that describe the well, the
            material or the field.

    Returns:
        A `SingleParticleBasis` if only `shells` and `omega` are given, and otherwise a `WellBasis`. In both, `states`
        lists the orbitals and `evaluate` gives their values. A well that confines fewer orbitals than were asked for
        gives those, with a warning.

    Example:
        >>> import qdflow
        >>> [state["energy"] for state in qdflow.basis(shells=2, omega=0.5).states]
        [0.5, 0.5, 1.0, 1.0, 1.0, 1.0]
        >>> [round(level["energy"], 6) for level in qdflow.basis(well="x^2 / 2 + 2 * y^2", basis_size=2).levels]
        [1.5, 2.5]
    """
    written = {"shells": shells, "omega": omega, **parameters}
    given = {canonical_name(name): value for name, value in written.items() if value is not None}
    if others := [name for name in given if name not in ONE_ELECTRON_NAMES]:
        raise InputError(f"the levels of one electron do not depend on {others[0]}. Leave it out.")
    if given.keys() - {"omega"} == {"shells"}:
        return SingleParticleBasis(**parse_single(given), cartesian=cartesian)
    point, potential = single_point(given | {"electrons": 1})
    if cartesian:
        raise InputError("Cartesian orbitals are for the shells of a circular parabola. Give only shells and omega.")
    problem = point.hamiltonian.orbital_problem
    return _own_basis(point, problem, potential) if problem else _in_shells(point, potential)


def single_point(given: Mapping[str, object]) -> tuple[Point, Potential]:
    """The one point that these parameters describe, and its well."""
    if all(given.get(name) is None for name in SIZE_NAMES):
        raise InputError("say how large the basis is: give shells, or basis_size for a number of orbitals.")
    if AUTO in parse_grid({"basis_size": given.get("basis_size") or 1}, typed=True)["basis_size"]:
        raise InputError(
            "basis_size = auto chooses orbitals for the states of a run. Give a number here, or solve the point and "
            "take the `basis` or the `hamiltonian()` of its result."
        )
    sweep = read_request(None, given)
    point, *others = sweep.points
    if others:
        raise InputError("each parameter takes a single value here, and `well` a single file.")
    if reason := conflict(point):
        raise InputError(f"{reason}.")
    return point, point.dot.one_electron.potential(sweep.sources)


def warn_of(cautions: Iterable[str]) -> None:
    for caution in cautions:
        warnings.warn(f"{caution}.", QdflowWarning, stacklevel=4)


def _in_shells(point: Point, potential: Potential) -> WellBasis:
    """Of the next shell, the orbital that turns with the field lies lowest."""
    shells, frequency = point.hamiltonian.fock_darwin.shells, point.hamiltonian.frequency
    return WellBasis(point, potential, frequency * (shells + 1) - abs(point.dot.omega_c) * shells / 2)


def _own_basis(point: Point, problem: OneElectron, potential: Potential) -> WellBasis:
    """The orbitals are those of a run, with their signs. So the gap after the last takes a search of its own."""
    count, next_energy = point.basis.size, None
    try:
        orbitals = problem.confined_orbitals(potential, count)
    except WellError as error:
        raise InputError(f"{error}.") from None
    if len(orbitals) < count:
        warn_of([f"the well confines only {len(orbitals)} orbitals below its rim, and not {count}"])
    else:
        with suppress(WellError):
            next_energy = float(problem.lowest_orbitals(potential, count + 1, whole_levels=False).energies[-1])
    warn_of(each for each in orbitals.cautions if each not in potential.cautions)  # reading has told of those
    return WellBasis(point.in_lowest(orbitals), potential, next_energy)

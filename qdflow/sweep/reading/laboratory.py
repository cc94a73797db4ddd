"""From a material, meV and tesla to the model's own parameters."""

import warnings
from typing import Any

from qdflow.base.errors import InputError, QdflowWarning
from qdflow.base.kinds import tidy
from qdflow.model.parameters import DERIVED_FROM, LENGTH_NAMES
from qdflow.model.units import MATERIAL_NAMES, MATERIALS, Material, material_of
from qdflow.sweep.reading.parameters import Grid
from qdflow.wells.kinds import DOUBLE, PARABOLIC, is_formula

LABORATORY_NAMES = ("material", *MATERIAL_NAMES, *dict.fromkeys(DERIVED_FROM.values()))


def convert(given: dict[str, Any]) -> dict[str, Any]:
    """One point's parameters, with its material spelled out and those in atomic units derived.

    Spin is counted along the direction that the field favours, so the sign of g does not matter.
    """
    if not any(name in given for name in LABORATORY_NAMES) and given.get("well_unit", "atomic") == "atomic":
        return given
    given = MATERIALS.get(given.pop("material", ""), {}) | given
    needed = ["effective_mass", "dielectric_constant", *(["g_factor"] if "field_tesla" in given else [])]
    if missing := [name for name in needed if name not in given]:
        raise InputError(f'laboratory units need a material: set material = "GaAs", or give {" and ".join(missing)}.')
    for derived, source in DERIVED_FROM.items():
        if derived in given and source in given:
            raise InputError(f"{source} sets {derived}; give only one of the two.")

    material = Material(given["effective_mass"], given["dielectric_constant"])
    energies = {name: source for name, source in DERIVED_FROM.items() if source.endswith("_mev") and source in given}
    given |= {name: tidy(given[source] / material.hartree_mev) for name, source in energies.items()}
    given |= {name: tidy(given[f"{name}_nm"] / material.bohr_nm) for name in LENGTH_NAMES if f"{name}_nm" in given}
    if "duration_ps" in given:
        given["duration"] = tidy(given["duration_ps"] / material.time_ps)
    if "field_tesla" in given:
        magneton = material.magneton_energy(given["field_tesla"])
        given["omega_c"] = tidy(2 * magneton / material.effective_mass)
        given["zeeman"] = tidy(abs(given["g_factor"]) * magneton)
    return given


def warn_of_default_confinement(grids: list[Grid]) -> None:
    """One effective Hartree is a natural default in atomic units, but in a material it is a dot that nobody chose."""
    for grid in _with_a_material(grids):
        has_omega = any(well in (PARABOLIC, DOUBLE) for well in grid.get("well", [PARABOLIC]))
        if has_omega and not grid.keys() & {"omega", "confinement_mev"}:
            name, material = _first_material(grid)
            warnings.warn(
                f"no confinement is given, so omega = 1 is taken, which in {name} is {material.hartree_mev:.4g} meV. "
                "Set confinement_mev (or omega) to choose the dot.",
                QdflowWarning,
                stacklevel=2,
            )
            return


def warn_of_atomic_formulas(grids: list[Grid]) -> None:
    """Whoever gives a material most likely thinks in meV and nm."""
    for grid in _with_a_material(grids):
        formulas = ["well"] * any(map(is_formula, grid.get("well", []))) + ["drive"] * ("drive" in grid)
        if formulas and "well_unit" not in grid:
            name, material = _first_material(grid)
            warnings.warn(
                f"no well_unit is given, so the formula of the {' and of the '.join(formulas)} is in effective atomic "
                f"units, which in {name} are {material.hartree_mev:.4g} meV and {material.bohr_nm:.4g} nm. Set "
                "well_unit to meV, eV or V, each with lengths in nm, or to atomic to confirm that.",
                QdflowWarning,
                stacklevel=2,
            )
            return


def _with_a_material(grids: list[Grid]) -> list[Grid]:
    return [grid for grid in grids if grid.keys() & set(LABORATORY_NAMES)]


def _first_material(grid: Grid) -> tuple[str | None, Material]:
    first = convert({name: grid[name][0] for name in LABORATORY_NAMES if name in grid})
    return material_of(first), Material(first["effective_mass"], first["dielectric_constant"])

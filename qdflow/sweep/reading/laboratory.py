"""Warnings for those who give a material, and so most likely think in meV and nm."""

import warnings

from qdflow.base.errors import QdflowWarning
from qdflow.model.confinement.choice import has_formula, parameters_taken_by
from qdflow.model.laboratory import LABORATORY_NAMES, in_atomic_units
from qdflow.model.material import Material, material_of
from qdflow.sweep.reading.parameters import Grid


def warn_of_default_confinement(grids: list[Grid]) -> None:
    """One effective Hartree is a natural default in atomic units, but in a material it is a dot that nobody chose."""
    for grid in _with_a_material(grids):
        has_omega = "well" not in grid or "omega" in parameters_taken_by(grid["well"])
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
    for grid in _with_a_material(grids):
        formulas = ["well"] * has_formula(grid.get("well", [])) + ["drive"] * ("drive" in grid)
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
    return [grid for grid in grids if grid.keys() & LABORATORY_NAMES]


def _first_material(grid: Grid) -> tuple[str | None, Material]:
    first = in_atomic_units({name: grid[name][0] for name in LABORATORY_NAMES if name in grid})
    return material_of(first), Material.of(first)

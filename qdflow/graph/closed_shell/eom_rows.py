"""What the row of an EOM-CCSD state says."""

from typing import Any

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.graph.tasks.observables import symmetry_of
from qdflow.graph.tasks.outcome import state_row
from qdflow.hf.solution import HartreeFock
from qdflow.model.diagnostics.basis_measures import outer_orbitals
from qdflow.model.point import Point
from qdflow.model.sectors.quasiparticle import closed_shell_of, is_added
from qdflow.model.sectors.sphere import total_l_of_orbital

_SPURIOUS = 10  # tolerances, up to which two equal roots may look like a complex pair
_USUAL_IMAGINARY = 1e-3  # complex integrals leave every root a small imaginary part, as they do the energy of CCSD
_SOME_WEIGHT = 1e-6


def row_of_root(
    point: Point, energy: complex, residual: float, orbital: Numbers, solution: HartreeFock | None
) -> dict[str, Any]:
    """`energy` is the total, in units of Omega, and `orbital` is the one-particle part of a state of length 1."""
    closed, weights = closed_shell_of(point), np.abs(orbital) ** 2
    row = state_row(point.hamiltonian.energy(energy.real), residual, total_spin=0.5) | symmetry_of(point)
    row |= {"closed_shell": closed.dot.electrons, "one_particle_weight": float(weights.sum())}
    if abs(energy.imag) > max(
        _SPURIOUS * point.effort.tolerance, _USUAL_IMAGINARY * point.hamiltonian.orbital_set.is_complex
    ):
        row["imaginary_energy"] = point.hamiltonian.frequency * energy.imag
    if solution and point.dot.has_positions:
        outer = outer_orbitals(closed)
        in_reference = 2 * np.sum(np.abs(solution.coefficients[outer, : closed.dot.electrons // 2]) ** 2)
        row["outer_shell_occupation"] = float(in_reference + (1 if is_added(point) else -1) * weights[outer].sum())
    if point.dot.conserves_l and weights.sum() > _SOME_WEIGHT:
        row["total_l"] = total_l_of_orbital(point, orbital)
    return row

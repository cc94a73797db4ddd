"""The total orbital angular momentum L, which the states of a spherical dot have: L^2 = L_- L_+ + M (M + 1)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.model.diagnostics.basis_measures import occupied_orbitals
from qdflow.model.orbitals.spatial import SpatialOrbitals
from qdflow.model.point import Point

_WHOLE = 0.02  # how far L^2 may be from an eigenvalue


def raising_operator(point: Point) -> Floats:
    """<p|l_+|q>, with l_+ = sqrt 2 (a_z^+ a_- - a_+^+ a_z)."""
    orbitals = point.hamiltonian.well_orbitals
    assert isinstance(orbitals, SpatialOrbitals)
    plus, minus, nz = orbitals.quanta
    out_of_plane = orbitals.ladder((0, -1, 1), np.sqrt(2 * minus * (nz + 1)))
    return out_of_plane - orbitals.ladder((1, 0, -1), np.sqrt(2 * nz * (plus + 1)))


def total_l_of(state: Numbers, squared: Numbers) -> int | None:
    """From some elements of a state, and the same ones of L^2 times it. None if it mixes several L."""
    mean = float((np.vdot(state, squared) / np.vdot(state, state)).real)
    total_l = round((max(mean, 0.0) + 0.25) ** 0.5 - 0.5)
    misfit = np.linalg.norm(squared - total_l * (total_l + 1) * state)
    return total_l if misfit <= _WHOLE * np.linalg.norm(state) else None


def with_total_l(point: Point, states: list[dict[str, Any]], arrays: Mapping[str, Numbers]) -> list[dict[str, Any]]:
    """Those of a closed shell in a sphere have L = 0, if turning its orbitals only mixes them among themselves."""
    if not (point.dot.conserves_l and "orbitals" in point.options and point.dot.electrons % 2 == 0):
        return states
    occupied = occupied_orbitals(point, arrays)
    turned = raising_operator(point) @ occupied
    total_l = 0 if np.linalg.norm(turned - occupied @ (occupied.T @ turned)) ** 2 <= _WHOLE**2 else None
    return [state | {"total_l": state.get("total_l", total_l)} for state in states]


def total_l_of_orbital(point: Point, orbital: Numbers) -> int | None:
    """Of an electron in this orbital, or a hole, beside a spherical closed shell."""
    raising, m = raising_operator(point), point.hamiltonian.orbital_set.rule.m_of(point.hamiltonian.orbital_set.labels)
    return total_l_of(orbital, raising.T @ raising @ orbital + m * (m + 1) * orbital)


def total_l_of_excitation(point: Point, amplitudes: Numbers) -> int | None:
    """Of sum_pq amplitudes[p, q] a+_p a_q on a spherical closed shell, at M = 0. L_+ acts on that as a commutator."""
    raising = raising_operator(point)
    raised = raising @ amplitudes - amplitudes @ raising
    return total_l_of(amplitudes, raising.T @ raised - raised @ raising.T)

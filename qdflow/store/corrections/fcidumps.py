"""Which results from a FCIDUMP an earlier version got wrong. The store's copy of the Hamiltonian tells."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from qdflow.base.errors import DamagedDataError
from qdflow.model.listed import ListedOrbitals
from qdflow.model.point import is_one_fcidump
from qdflow.store.arrays import read_packed
from qdflow.store.inputs import read_hamiltonian

_ROUNDING = 1e-9  # of an energy, relative


def has_doubtful_file(root: Path, parameters: Mapping[str, Any]) -> bool:
    """Whether its file seems to hold spin orbitals, or to have been given an 8-fold symmetry that it lacks."""
    orbitals = _orbitals(root, parameters)
    return bool(orbitals and orbitals.cautions)


def rests_above_own_determinant(root: Path, parameters: Mapping[str, Any], result: Mapping[str, Any]) -> bool:
    """Whether its Hartree-Fock energy, sum_i (h_ii + e_i), lies above that of a determinant of the file's orbitals."""
    if "orbital_energies" not in result["arrays"] or not (orbitals := _orbitals(root, parameters)):
        return False
    try:
        coefficients, levels = (read_packed(root, result, name) for name in ("coefficients", "orbital_energies"))
    except DamagedDataError:  # the result is reported as damaged, and computed anew for that
        return False
    filled = int(result["states"][0].get("closed_shell", parameters["electrons"])) // 2
    own = orbitals.own_determinant(filled, parameters.get("strength", 1.0))
    if own is None or len(levels) < len(orbitals):
        return False
    energy = (orbitals.energies @ coefficients**2 + levels)[:filled].sum()
    return bool(energy > own.energy + _ROUNDING * max(abs(own.energy), orbitals.unit))


def _orbitals(root: Path, parameters: Mapping[str, Any]) -> ListedOrbitals | None:
    """All of the file's. None for a point without a FCIDUMP, or if the store's copy is lost."""
    if not is_one_fcidump(parameters.get("integrals"), parameters.get("well_digest")):
        return None
    try:
        return _stored_orbitals(root, parameters["integrals"])
    except DamagedDataError:
        return None


@lru_cache(maxsize=256)
def _stored_orbitals(root: Path, digest: str) -> ListedOrbitals:
    hamiltonian = read_hamiltonian(root, digest)
    return hamiltonian.lowest_orbitals(len(hamiltonian.labels))

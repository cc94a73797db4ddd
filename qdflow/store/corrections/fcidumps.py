"""Which results from a FCIDUMP an earlier version got wrong. The store's copy of the Hamiltonian tells."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.hf.denominators import denominator_vanishes
from qdflow.hf.occupation import UNSTABLE
from qdflow.model.confinement.choice import kind_of
from qdflow.model.orbitals.listed import ListedHamiltonian, ListedOrbitals, pair_count, pair_place, rounding_of
from qdflow.model.orbitals.of_wells import orbital_set_of
from qdflow.store.corrections.old_result import OldResult
from qdflow.store.inputs import read_hamiltonian

_ROUNDING = 1e-9  # of an energy, relative


class _Solution(NamedTuple):
    """The Hartree-Fock solution that a result rests on."""

    orbitals: ListedOrbitals  # all of the file's
    coefficients: Floats
    levels: Floats
    filled: int


def had_a_faint_start(old: OldResult) -> bool:
    """Whether FCI sought it from a start vector that may have lacked some classes of spin, or the high orbitals."""
    if not (_has_file(old) and old.has("vectors")):
        return False
    orbitals = ListedOrbitals.from_arrays(old.array)
    return orbitals.has_wide_gaps or orbital_set_of(orbitals).had_faint_start(old.parameters["electrons"])


def has_doubtful_file(old: OldResult) -> bool:
    """Whether its file seems to hold spin orbitals, or to have been given an 8-fold symmetry that it lacks."""
    orbitals = _orbitals(old)
    return bool(orbitals and orbitals.cautions)


def may_be_pairing_model(old: OldResult) -> bool:
    """Whether its file was read with 8-fold symmetry, and has an (ij|ij) without an (ii|jj) of the same sign."""
    if not _has_file(old):
        return False
    hamiltonian = _stored_hamiltonian(old.root, old.parameters["integrals"])
    i, j = np.tril_indices(len(hamiltonian.labels), -1)
    direct = hamiltonian.two_body[pair_place(pair_place(i, i), pair_place(j, j))]
    exchange = hamiltonian.two_body[pair_place(pair_place(i, j), pair_place(i, j))]
    matters = np.abs(exchange) > rounding_of(hamiltonian.two_body)
    return hamiltonian.odd_part is None and bool((matters & (direct * exchange <= 0)).any())


def rests_above_own_determinant(old: OldResult) -> bool:
    """Whether its Hartree-Fock energy, sum_i (h_ii + e_i), lies above that of a determinant of the file's orbitals."""
    if not (solution := _solution(old)):
        return False
    orbitals, coefficients, levels, filled = solution
    own = orbitals.own_determinant(filled, old.point.dot.strength)
    if own is None or len(levels) < len(orbitals):
        return False
    energy = (orbitals.energies @ coefficients**2 + levels)[:filled].sum()
    return bool(energy > own.energy + _ROUNDING * max(abs(own.energy), orbitals.unit))


def has_divided_by_zero(old: OldResult) -> bool:
    """Whether a denominator of its perturbation theory vanished. In any dot, an energy that is not finite shows so."""
    if not all(np.isfinite(state.get("energy", 0.0)) for state in old.result["states"]):
        return True
    if not (solution := _solution(old)):
        return False
    occupied, virtual = np.split(solution.levels / solution.orbitals.unit, [solution.filled])
    moved = {"mp2": 2, "ccsd(t)": 3}.get(old.point.method, 0)  # electrons, in the perturbative term
    return denominator_vanishes(moved, occupied, virtual, old.point.dot.strength)


def rests_on_saddle(old: OldResult) -> bool:
    """Whether its Hartree-Fock energy falls under a rotation that keeps the labels. In real orbitals its curvature is

    (e_a - e_i) delta + 4 (ia|jb) - (ib|ja) - (ij|ab).

    `Determinant.hessian` gives the same from all the transformed integrals. With 48 orbitals that takes six times as
    long and twenty times the memory, which is too much for merely opening a store.
    """
    if not (solution := _solution(old)):
        return False
    orbitals, coefficients, levels, filled = solution
    in_file = orbitals.core[: len(levels)].T @ coefficients
    occupied, virtual = np.split(in_file, [filled], axis=1)
    pairs, response = pair_place(*np.indices((len(in_file),) * 2)), []
    for own in _with_one_index_turned(_stored_hamiltonian(old.root, old.parameters["integrals"]).two_body, occupied):
        turned = np.einsum("qrs,qx,ry,sb->xyb", own[:, pairs], in_file, in_file, virtual, optimize=True)  # (ix|yb)
        ring, ladder = turned[filled:, :filled], turned[:filled, filled:]
        response.append(4 * ring - ring.transpose(2, 1, 0) - ladder.swapaxes(0, 1))
    gaps = (levels[filled:] - levels[:filled, None]).ravel()
    curvature = np.diag(gaps) + old.point.dot.strength * np.reshape(response, (len(gaps), len(gaps)))
    labels = orbitals.labels[np.abs(coefficients).argmax(axis=0)]
    kept = np.equal.outer(labels[:filled], labels[filled:]).ravel()
    return bool(np.linalg.eigvalsh(curvature[np.ix_(kept, kept)]).min(initial=0) < UNSTABLE * orbitals.unit)


def _with_one_index_turned(two_body: Numbers, occupied: Numbers) -> Numbers:
    """(iq|rs) as [i, q, pair rs]."""
    pairs, kets = pair_place(*np.indices((len(occupied),) * 2)), np.arange(pair_count(len(occupied)))
    return np.stack([np.dot(occupied.T, two_body[pair_place(bras[:, None], kets)]) for bras in pairs], axis=1)


@lru_cache(maxsize=1)  # several corrections ask in turn
def _solution(old: OldResult) -> _Solution | None:
    if not old.has("orbital_energies") or not (orbitals := _orbitals(old)):
        return None
    electrons = old.result["states"][0].get("closed_shell", old.parameters["electrons"])
    return _Solution(orbitals, old.array("coefficients"), old.array("orbital_energies"), int(electrons) // 2)


def _orbitals(old: OldResult) -> ListedOrbitals | None:
    """All of the file's. None for a point without a FCIDUMP."""
    return _stored_orbitals(old.root, old.parameters["integrals"]) if _has_file(old) else None


def _has_file(old: OldResult) -> bool:
    return "integrals" in kind_of(old.parameters).implied


@lru_cache(maxsize=256)
def _stored_orbitals(root: Path, digest: str) -> ListedOrbitals:
    hamiltonian = _stored_hamiltonian(root, digest)
    return hamiltonian.lowest_orbitals(len(hamiltonian.labels))


@lru_cache(maxsize=1)  # it may be large
def _stored_hamiltonian(root: Path, digest: str) -> ListedHamiltonian:
    return read_hamiltonian(root, digest)

"""A well's orbitals and the integrals as tasks, shared by every point with the same physical inputs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from distributed import Future

from qdflow.graph.tasks.job import Job
from qdflow.integrals.blocks import Integrals, element_count
from qdflow.integrals.fcidump.interaction import listed_integrals
from qdflow.integrals.oscillator.coulomb import compute_integrals, integrals_under_cut
from qdflow.integrals.pairs import pairs_of
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.model.interaction.screening import Screening
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.parameters import Dot
from qdflow.model.point import Point
from qdflow.model.sectors.cut_shells import CutShells
from qdflow.model.well import orbitals_or_reason, well_alone
from qdflow.store.inputs import read_hamiltonian, read_input, read_table
from qdflow.wells.orbitals import WellOrbitals
from qdflow.wells.potential import WellError

_ORBITAL_BYTES = 2e6


def interaction_of(point: Point) -> tuple[tuple[Any, ...], float]:
    """What names a point's integrals, and the factor that they enter with.

    Elements that are proportional to the coupling are those at 1, so one table serves a whole sweep.
    """
    basis = point.basis
    coupling, factor = (1.0, point.coupling) if basis.is_linear else (point.coupling, 1.0)
    if point.well_orbitals:
        return (point.well_orbitals.digest, point.dot.screening, basis.integrals), factor
    source = (basis.integrals,) if basis.integrals else (basis.interaction, coupling, point.screening)
    size = (basis.shells,) if basis.energy_cut is None else (point.fock_darwin, basis.energy_cut)
    return (*size, *source), factor


def well_orbitals(job: Job) -> WellOrbitals | str:
    """Or the reason why the well has not so many. All tasks of a point get the very same ones from the client."""
    point, well = job.point, well_alone(job.point.dot)
    if point.well_orbitals:
        return point.well_orbitals
    arguments, find = (well, point.basis.size), _listed_orbitals if point.is_from_fcidump else _find_orbitals
    future = job.shared("orbitals", arguments, _ORBITAL_BYTES, find, job.assignment.store, *arguments)
    found: WellOrbitals | str = job.gather([future])[0]
    return found


def _find_orbitals(root: Path, well: Dot, count: int) -> WellOrbitals | str:
    return orbitals_or_reason(well, count, read_table(root, well.well_digest) if well.well_digest else None)


def _listed_orbitals(root: Path, well: Dot, count: int) -> WellOrbitals | str:
    assert well.well_digest
    try:
        return read_hamiltonian(root, well.well_digest).lowest_orbitals(count)
    except WellError as error:
        return str(error)


def integrals(job: Job, labels: Sequence[int] | None = None, worker: int = 0) -> Future:
    """The blocks of these labels, or all of them."""
    point, identity, orbitals = job.point, interaction_of(job.point)[0], job.point.orbital_set
    blocks = tuple(pairs_of(orbitals).block_labels if labels is None else labels)
    call: tuple[Any, ...] = (_in_shells if point.basis.energy_cut is None else _under_cut, *identity)
    if point.is_from_fcidump:
        call = (_listed, job.assignment.store, point.basis.integrals, point.well_orbitals)
    elif point.well_orbitals:
        call = (well_integrals, point.well_orbitals, point.dot.screening)
    elif point.basis.integrals:
        call = (_from_store, job.assignment.store, *identity)
    size = (16 if orbitals.is_complex else 8) * element_count(orbitals, blocks)
    return job.shared("integrals", (identity, blocks), size, *call, blocks, worker=worker)


def _in_shells(
    shells: int, interaction: str, coupling: float, screening: Screening, labels: Sequence[int]
) -> Integrals:
    return compute_integrals(shells, interaction, coupling, labels, screening)


def _under_cut(
    orbitals: CutShells, cut: int, interaction: str, coupling: float, screening: Screening, labels: Sequence[int]
) -> Integrals:
    return integrals_under_cut(orbitals, cut, interaction, coupling, labels, screening)


def _from_store(root: Path, shells: int, digest: str, labels: Sequence[int]) -> Integrals:
    all_shells, elements = read_input(root, digest)
    return Integrals.from_flattened(elements, fock_darwin(all_shells), fock_darwin(shells), labels)


def _listed(root: Path, digest: str, orbitals: WellOrbitals, labels: Sequence[int]) -> Integrals:
    return listed_integrals(read_hamiltonian(root, digest), orbitals, labels)

"""What is measured in a converged vector. Each slab measures its share, and the shares add up."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from qdflow.base.arrays import Ints, Numbers
from qdflow.fci.complex_space import parts_of
from qdflow.fci.determinants.strings import determinants
from qdflow.fci.kinds import kernels_of, tables_of
from qdflow.fci.listed import weights_at_cut
from qdflow.fci.solution import LEADING, FixedPoint, Observables
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.blocks import Integrals
from qdflow.model.sectors.sector import Sector

T = TypeVar("T")
_SEARCH_ELEMENTS = 2**16


class Measurable(Protocol):
    def each_slab(self, name: str, function: Callable[..., T], *arguments: object) -> list[T]:
        """function(slab, *arguments) for every slab."""

    def sum_over_work(
        self, name: str, slots: Sequence[int], function: Callable[..., Numbers], *arguments: object
    ) -> Numbers:
        """The sum of function(tables, *rows, work, threads, *arguments) over parts that make up the product's work.

        For each slot, `rows` has the addresses of every row that the part touches, wherever those live.
        """


def real_slots(sector: Sector, slots: Sequence[int]) -> list[int]:
    """The slots of real vectors that hold these of a sector. Those are complex if its orbitals are."""
    return parts_of(slots) if sector.orbitals.is_complex else list(slots)


def elements(slab: Slab, parts: Sequence[int], index: slice | Ints = slice(None)) -> Numbers:
    """Some elements of the vector that has these `real_slots`."""
    real, *imaginary = (slab.vector(part)[index] for part in parts)
    return np.asarray(real + 1j * imaginary[0]) if imaginary else real


def measure(vectors: Measurable, slot: int, sector: Sector, fixed_point: FixedPoint) -> Observables:
    """With one electron held at r0, and the density n:

    conditional[q, s] = sum_pr conj(phi_p(r0)) phi_r(r0) <a+_p a+_q a_s a_r> / n(r0).

    That is the one-body density of what is left when an electron is taken from r0, and costs about one product.
    `vectors` are real, so for a complex sector they are those behind its `ComplexSpace`.
    """
    parts, kernels = real_slots(sector, [slot]), kernels_of(sector).densities[sector.orbitals.is_complex]
    leading = np.concatenate(vectors.each_slab("leading", _leading, parts))
    leading = leading[np.argsort(-np.abs(leading[:, 0]), kind="stable")[:LEADING]]
    if sector.up + sector.down > 1:
        of_carriers = vectors.sum_over_work("density", parts, kernels.one_body)
    else:
        orbital = np.sum(vectors.each_slab("density", _as_orbital, parts), axis=0)
        of_carriers = np.multiply.outer([1, 0], np.outer(orbital.conj(), orbital))
    by_spin = np.eye(len(sector.orbitals)) - of_carriers.conj() if sector.by_holes else of_carriers
    total = by_spin[0] + by_spin[1]

    radius, there = fixed_point(total)
    there = there / np.sqrt((there.conj() @ total @ there).real)
    if sector.by_holes:
        of_holes = vectors.sum_over_work("density", parts, kernels.given_one_in, there.conj())
        conditional = _given_one_electron_in(there, of_carriers.sum(axis=0).conj(), of_holes.conj())
    else:
        conditional = vectors.sum_over_work("density", parts, kernels.given_one_in, there)
    return Observables(by_spin, np.array(radius), conditional, leading)


def _given_one_electron_in(orbital: Numbers, hole_density: Numbers, hole_pairs: Numbers) -> Numbers:
    """sum_pr f_p f_r <a+_p a+_q a_s a_r> from the same sum G for holes and their spin-summed density matrix R:

    G + |f|^2 (4 - 2 R) - 2 (f R f) + (R f) f^T + f (R f)^T - 2 f f^T.

    Where they are complex, f_p and all that is transposed here are conjugated, and G and R are those of conj |c>.
    """
    bra, identity = orbital.conj(), np.eye(len(orbital))
    mixed = np.outer(hole_density @ orbital - orbital, bra)
    on_others = bra @ orbital * (4 * identity - 2 * hole_density) - 2 * bra @ hole_density @ orbital * identity
    return hole_pairs + on_others + mixed + mixed.conj().T


def measure_at_cut(vectors: Measurable, slots: Sequence[int], sector: Sector) -> list[float]:
    """The `weights_at_cut` of these vectors. A sector without a cut has none, and takes no round of tasks."""
    if sector.columns_at_cut is None:
        return []
    return list(np.sum(vectors.each_slab("leading", _weights_at_cut, list(slots)), axis=0).tolist())


def _weights_at_cut(slab: Slab, slots: Sequence[int]) -> list[float]:
    return weights_at_cut(slab.problem.tables.sector, map(slab.vector, slots), slab.start)


def measure_vector(sector: Sector, vector: Numbers, fixed_point: FixedPoint) -> Observables:
    slab = Slab(Problem(tables_of(sector), Integrals(sector.orbitals, {}), scale=0.0, coupling=0.0))
    for part, take in zip(real_slots(sector, [0]), (np.real, np.imag), strict=False):
        slab.vector(part)[:] = take(vector)
    return measure(slab, 0, sector, fixed_point)


def _as_orbital(slab: Slab, parts: Sequence[int]) -> Numbers:
    """The state of a single electron, as coefficients of the orbitals."""
    sector, held = slab.problem.tables.sector, elements(slab, parts)
    orbital = np.zeros(len(sector.orbitals), dtype=held.dtype)
    orbital[sector.orbitals.members[sector.label][slab.start : slab.stop]] = held
    return orbital


def _leading(slab: Slab, parts: Sequence[int]) -> Numbers:
    """A piece at a time, since a search takes several times the memory of what it searches."""
    at, best = partial(elements, slab, parts), np.empty(0, dtype=np.int64)
    for start in range(0, slab.stop - slab.start, _SEARCH_ELEMENTS):
        sizes = np.abs(at(slice(start, start + _SEARCH_ELEMENTS)))
        if len(best) == LEADING:
            floor = np.abs(at(best))[-1]
        else:  # just below the smallest that can count, which is quicker to find than where the largest are
            floor = np.nextafter(np.partition(sizes, -LEADING)[-LEADING], -1) if len(sizes) > LEADING else -1.0
        best = np.concatenate([best, start + np.flatnonzero(sizes > floor)])
        best = best[np.argsort(-np.abs(at(best)), kind="stable")[:LEADING]]
    return np.column_stack([at(best), *determinants(slab.problem.tables.sector, slab.start + best)])

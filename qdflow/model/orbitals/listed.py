"""A Hamiltonian that is given by its matrix elements alone, as a FCIDUMP or arrays list them, and its orbitals."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, NoReturn, Self, TypeVar

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints, Numbers
from qdflow.base.errors import InputError
from qdflow.wells.orbitals import WellOrbitals, check_last_level, generic_weights
from qdflow.wells.solvers.outline import Box

Label = TypeVar("Label", int, Ints)
_LARGEST_IN_UNITS = 100  # the spacing of levels up to which the file's own unit of energy serves the solvers
_WIDE_GAP = 2.0
_ROUNDING = 2e-6  # files printed to six decimals are common
_NOISE = 0.01  # of that rounding. A sure zero lies this far under it, and a sure element as far above
_LOWER = 1e-12  # the least gain in a determinant's energy that counts, relative
_SPIN_ORBITALS = (
    "the file may list spin orbitals: every level of its one-body part is double. Its orbitals are taken as spatial "
    "ones, for two electrons each; if they hold one, this energy is far too low, so write the file in spatial orbitals"
)
_TWO_SCALES = (
    "the Hamiltonian's largest elements make {:.1e} the unit of the tolerance, but its lowest levels lie far closer "
    "than that, so this energy may be far off; leave out any orbitals that are raised only to block them"
)
_FILLED_IN = (
    "the file may have been misread: its elements look like those of plane waves or orbitals of one Lz, with an 8-fold "
    "symmetry forced on them. Run the file itself again, with IGENERAL=1 in its header if (ij|kl) and (ji|kl) differ"
)


@dataclass(frozen=True, eq=False)
class ListedHamiltonian:
    """H = constant + sum_pq h_pq a+_p a_q + 1/2 sum_pqrs (pr|qs) a+_p a+_q a_s a_r, with real elements.

    The orbitals may be complex, as plane waves are. Then (pr|qs) and (rp|qs) differ, and for p > r and q > s

        (pr|qs) = (rp|sq) = two_body + odd_part,    (rp|qs) = (pr|sq) = two_body - odd_part.

    Attributes:
        two_body: the lower triangle of a matrix between the pairs p >= r.
        labels: of each orbital, with a bit for each parity.
        first_irrep: the number that the file gives to the label 0.
        odd_part: laid out like `two_body`, or None with 8-fold symmetry.
    """

    one_body: Numbers
    two_body: Numbers
    constant: float
    labels: Ints
    first_irrep: int
    odd_part: Floats | None = None
    source = "file"  # what messages call it

    def flattened(self) -> Floats:
        parts = [self.one_body.ravel(), self.two_body, *([] if self.odd_part is None else [self.odd_part])]
        return np.concatenate([[self.constant, self.first_irrep], self.labels, *parts])

    @classmethod
    def from_flattened(cls, numbers: Floats, size: int) -> "ListedHamiltonian":
        ends = np.cumsum([2, size, size**2, pair_count(pair_count(size))])
        (constant, first_irrep), labels, one_body, two_body, odd_part = np.split(numbers, ends)
        rest = (float(constant), labels.astype(np.int64), int(first_irrep), odd_part if len(odd_part) else None)
        return cls(one_body.reshape(size, size), two_body, *rest)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256((self.flattened() + 0.0).astype("<f8").tobytes()).hexdigest()[:16]

    def lowest_orbitals(self, count: int) -> "ListedOrbitals":
        """Raises `WellError` if they end inside a level."""
        every = self._orbitals
        if count == len(every):
            return every
        left_out = (
            f"only {count} of the {self.source}'s {len(every)} orbitals are kept, chosen by the one-body energy alone, "
            "which suits a dot but not an atom; leave out shells and basis_size to keep all"
        )
        cautions = (*every.cautions, *check_last_level(every.energies, count, every.unit), left_out)
        return replace(every.lowest(count), cautions=cautions, pair_energies=None)

    def _seems_filled_in(self) -> bool:
        """Whether elements seem copied from a file without 8-fold symmetry, as in the stores of qdflow 0.1.1.

        In real orbitals, a symmetry that allows (ij|jk) allows (ik|jj) too. With evenly spaced momenta, (ij|kj) is
        allowed and so would be copied to (ij|jk), while the pair ik meets no density and h joins none of the three.
        """
        if self.odd_part is not None:
            return False
        pairs, rounding = pair_place(*np.indices(self.one_body.shape)), rounding_of(self.two_body)
        with_densities = np.abs(self.two_body[pair_place(pairs[:, :, None], pairs.diagonal())]).max(axis=2)
        is_apart = (with_densities <= _NOISE * rounding) & (np.abs(self.one_body) <= rounding_of(self.one_body))
        np.fill_diagonal(is_apart, False)
        is_chained = np.abs(self.two_body[pair_place(pairs[:, :, None], pairs)]) > rounding / _NOISE  # [i, j, k]
        return bool((is_chained & is_apart[:, :, None] & is_apart & is_apart[:, None]).any())

    def _pair_energies(self) -> Floats:
        """2 (pp|qq) - (pq|qp)."""
        pairs = pair_place(*np.indices(self.one_body.shape))
        same, own = pair_place(pairs, pairs), pairs.diagonal()
        exchange = self.two_body[same] - (0 if self.odd_part is None else self.odd_part[same])
        return np.asarray(2 * self.two_body[pair_place(own[:, None], own)] - exchange)

    def _doubts(self, levels: Floats) -> tuple[str, ...]:
        return (_SPIN_ORBITALS,) if _are_all_double(levels) else (_FILLED_IN,) * self._seems_filled_in()

    def _eigenvectors(self) -> tuple[Floats, Numbers]:
        """The levels of h, and a row for each. That of place p has the label of orbital p."""
        size = len(self.labels)
        levels, rows = np.empty(size), np.zeros((size, size))
        for label in np.unique(self.labels):
            own = np.flatnonzero(self.labels == label)
            levels[own], vectors = np.linalg.eigh(self.one_body[np.ix_(own, own)])
            rows[np.ix_(own, own)] = vectors.T
        return levels, rows * np.where(rows @ generic_weights((size,), 0) < 0, -1, 1)[:, None]

    @cached_property
    def _orbitals(self) -> "ListedOrbitals":
        energies, core = self._eigenvectors()
        order = np.argsort(energies, kind="stable")
        spacing = max(np.ptp(energies), np.abs(self.two_body).max()) / np.sqrt(2 * len(energies)) or 1.0
        unit = float(np.clip(1.0, spacing / _LARGEST_IN_UNITS, spacing))
        return ListedOrbitals(
            *(energies[order], self.labels[order], unit, 0.0, core[order], self.constant, self.first_irrep),
            cautions=(*self._doubts(energies[order]), *[_TWO_SCALES.format(unit)] * _has_finer_scale(energies, unit)),
            pair_energies=self._pair_energies(),
        )


@dataclass(frozen=True, eq=False)
class ArrayHamiltonian(ListedHamiltonian):
    """From a user's arrays, which may be complex.

    Its `two_body` is the whole array [p, q, r, s] = (pq|rs), since complex orbitals mix the even and the odd part.
    No symmetry is taken from the arrays, so all labels are zero and one search covers every class of states.
    """

    source = "Hamiltonian"

    @classmethod
    def of(cls, one_body: Numbers, two_body: Numbers, constant: float) -> Self:
        """The arrays must have their symmetries, but for rounding."""
        hermitian = ((one_body + one_body.conj().T) / 2).astype(np.result_type(one_body, two_body))
        return cls(hermitian, two_body, constant, np.zeros(len(one_body), dtype=np.int64), first_irrep=1)

    @cached_property
    def digest(self) -> str:
        contents = hashlib.sha256(self.one_body.tobytes() + repr(self.constant).encode())
        contents.update(np.ascontiguousarray(self.two_body).data)
        return contents.hexdigest()[:16]

    def _eigenvectors(self) -> tuple[Floats, Numbers]:
        """The largest coefficient of each is positive, and a diagonal h keeps its own orbitals."""
        levels = self.one_body.diagonal().real
        if np.array_equal(self.one_body, np.diag(levels)):
            return levels, np.eye(len(levels), dtype=self.one_body.dtype)
        levels, vectors = np.linalg.eigh(self.one_body)
        largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(levels))]
        return levels, (vectors * (np.abs(largest) / largest)).T

    def _doubts(self, levels: Floats) -> tuple[str, ...]:
        """Arrays cannot be misread as a file can."""
        return ()

    def _pair_energies(self) -> Floats:
        return np.asarray((2 * np.einsum("ppqq->pq", self.two_body) - np.einsum("pqqp->pq", self.two_body)).real)


def pair_count(size: int) -> int:
    """The length of a lower triangle."""
    return size * (size + 1) // 2


def pair_place(first: Ints, second: Ints) -> Ints:
    """The place in a lower triangle."""
    high, low = np.maximum(first, second), np.minimum(first, second)
    return np.asarray(high * (high + 1) // 2 + low)


def rounding_of(numbers: Numbers) -> float:
    """By how much two of a file's numbers may differ and still be meant as equal."""
    return float(_ROUNDING * np.abs(numbers).max(initial=0))


def _has_finer_scale(levels: Floats, unit: float) -> bool:
    """Whether the lower half of the levels lies within a thousandth of the unit, and not merely by rounding.

    Fewer such levels count too, if the Hamiltonian's own unit would have told them apart.
    """
    heights = np.sort(levels) - levels.min()
    is_fine = (heights > 1e-14 * np.abs(levels).max()) & (heights < 1e-3 * unit)
    return bool(is_fine[len(levels) // 2] or (unit > 10 and (heights[is_fine] > 10 * _ROUNDING).any()))


def _are_all_double(levels: Floats) -> bool:
    """A single level, as sites without hopping have, is no sign of anything."""
    rounding = rounding_of(levels)
    return bool(len(levels) % 2 == 0 and (levels[1::2] - levels[::2]).max() <= rounding < np.ptp(levels) / len(levels))


class OwnDeterminant(NamedTuple):
    """A closed shell of the file's own orbitals."""

    energy: float  # without the constant
    occupied: Numbers  # [eigenvector of h, occupied orbital]


@dataclass(frozen=True, eq=False)
class ListedOrbitals(WellOrbitals):
    """The eigenvectors of h. The `core` has their coefficients in the file's own orbitals."""

    core_energy: float
    first_irrep: float
    pair_energies: Floats | None = field(default=None, kw_only=True)  # of the file's orbitals, if all are kept

    def own_determinant(self, filled: int, strength: float) -> OwnDeterminant | None:
        """Of the file's first orbitals, or of others if they give a lower E = sum_i 2 h_ii + sum_ij (2 J_ij - K_ij).

        Molpro and Psi4 sort orbitals by irrep, so pairs are moved for as long as that lowers the energy.
        """
        if self.pair_energies is None:
            return None
        levels, pairs = self.energies @ np.abs(self.core) ** 2, strength * self.pair_energies
        starts = (np.arange(len(self)), np.argsort(np.argsort(levels, kind="stable")))
        ends = [_with_pairs_moved(rank < filled, levels, pairs) for rank in starts]
        energy, is_filled = min(ends, key=lambda end: end[0])
        return OwnDeterminant(energy, self.core[:, is_filled].conj())

    @property
    def constant(self) -> float:
        return self.core_energy

    @property
    def has_wide_gaps(self) -> bool:
        """Whether its levels lie so many units apart that the start vectors of qdflow 0.1.1 could lack a spin."""
        gaps = np.diff(self.energies)
        gaps = gaps[gaps > rounding_of(self.energies)]
        return bool(len(gaps) and np.median(gaps) > _WIDE_GAP * self.unit)

    @cached_property
    def fingerprint(self) -> Floats:
        """It sets apart the checkpoints that began from such a start."""
        mixture = self.core.real @ generic_weights(self.core.shape[1:], 1)
        return np.concatenate([mixture, self.labels, [1.0] * self.has_wide_gaps])

    def irrep_of(self, label: Label) -> Label:
        """As the file's ORBSYM numbers them."""
        return label + int(self.first_irrep)

    @property
    def box(self) -> Box:
        refuse_shapes()

    def values(self, x: object, y: object) -> NoReturn:
        refuse_shapes()

    def matrix_of(self, function: Callable[[Floats, Floats], Floats]) -> NoReturn:
        refuse_shapes()


def _with_pairs_moved(is_filled: Bools, levels: Floats, pairs: Floats) -> tuple[float, Bools]:
    """The energy and the occupation from which no move of one pair leads down."""
    while True:
        fock, own = levels + pairs @ is_filled, pairs.diagonal()
        energy = float((levels + fock) @ is_filled)
        costs = (own - 2 * fock)[:, None] + (own + 2 * fock) - 2 * pairs  # [from, to]
        costs[~np.outer(is_filled, ~is_filled)] = 0
        if costs.min() >= -_LOWER * np.abs([fock, own]).max():
            return energy, is_filled
        is_filled[list(np.unravel_index(costs.argmin(), costs.shape))] = False, True


def refuse_shapes() -> NoReturn:
    raise InputError(
        "a FCIDUMP does not say where its orbitals are, so nothing can be evaluated at a position. Use "
        "`density_matrix` and `basis.coefficients`, with the program that wrote the file. The same holds for a "
        "Hamiltonian of arrays."
    )

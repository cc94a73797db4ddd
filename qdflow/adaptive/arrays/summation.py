"""The states of the whole array, and how uncertain they are.

    H = Hartree's energy + sum_S increment_S,    increment_S = H_S - its Hartree energy - the increments of its parts

So each patch S counts with a whole number as its weight, and so do its errors. The increments of the largest patches
foretell what is left out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from qdflow.adaptive.arrays.hartree import Array
from qdflow.adaptive.arrays.manifold import Manifold
from qdflow.adaptive.arrays.patches import Patch, image_of, parts_of, weights_of
from qdflow.adaptive.arrays.spins import SWAP, bits_of, embedded, multiplets, reduced_densities, with_spins_down
from qdflow.adaptive.choice.demands import Aim, Spectrum
from qdflow.base.arrays import Floats, Numbers
from qdflow.model.diagnostics.outside import TRANSFER, doubt_between

_FURTHER_STATES = 8  # that are kept in sight above the wanted ones
_LEAST_FALL, _MOST_FALL = 0.15, 0.75  # of the increments from one order to the next
_ONE_LEVEL = 1e-13  # in the unit of energy


@dataclass(frozen=True, kw_only=True)
class SummedSpectrum(Spectrum):
    """Its `parts` are those of all patches together."""

    originals: list[Patch]  # the patches that were solved
    of_each: Floats  # [original, state, part], with its weight and its images
    other_doubts: Floats  # [original, state], likewise
    left_out: Floats  # [largest patch, state]: what larger patches might add to its increment
    couplings: Floats  # [electron, other]: J in the part sum_(i < j) J_ij S_i . S_j of H
    spins_z: Floats  # [state, electron]

    def doubts_of_patches(self, upper: int, lower: int | None) -> Floats:
        doubts = [doubt_between(own, 0 * own) for own in _difference(self.of_each, upper, lower)]
        return doubts + np.abs(_difference(self.other_doubts, upper, lower))

    def doubt_of_orbitals(self, upper: int, lower: int | None) -> float:
        """The patches may all err alike, and then partly cancel, or each in its own way."""
        return max(super().doubt(upper, lower), float(np.linalg.norm(self.doubts_of_patches(upper, lower))))

    def doubt_of_order(self, upper: int, lower: int | None) -> float:
        return float(np.abs(_difference(self.left_out, upper, lower)).sum())

    def doubt(self, upper: int, lower: int | None = None) -> float:
        return self.doubt_of_orbitals(upper, lower) + self.doubt_of_order(upper, lower)


def _difference(values: Floats, upper: int, lower: int | None) -> Floats:
    return values[:, upper] - (0 if lower is None else values[:, lower])


def summed(array: Array, patches: Mapping[Patch, int], solved: Mapping[Patch, Manifold], aim: Aim) -> SummedSpectrum:
    """The patches come with their orders."""
    count, down, weights = len(array), round(len(array) / 2 - abs(aim.sz)), weights_of(list(patches))
    images = {patch: image_of(patch, array.images) for patch in patches if len(patch) > 1}
    operators = {}  # as `Manifold.matrices`
    for patch, (original, electrons, is_reversed) in images.items():
        own = np.array([_within(patch, each, electrons) for each in solved[original].matrices])
        operators[patch] = own.conj() if is_reversed else own

    increments: dict[Patch, Numbers] = {}
    for patch, own in operators.items():  # without Hartree's energy, which is that of the single electrons
        hartree = array.orbitals.energies[list(patch)].sum() - array.repulsions[np.ix_(patch, patch)].sum() / 2
        known = sum(_within(patch, increments[part], part) for part in parts_of(patch) if part in increments)
        increments[patch] = own[0] - hartree * np.eye(len(own[0])) - known
    energies, spins, vectors = _lowest_states(increments, count, down, aim, array.orbitals.unit)

    originals = sorted({image.original for image in images.values()})
    means = np.zeros((len(originals), len(energies), TRANSFER + 1))
    left_out, fall, order = [], _fall(increments, patches), max(patches.values())
    for patch, own in operators.items():
        densities, place = reduced_densities(vectors, patch, count), originals.index(images[patch].original)
        means[place] += weights[patch] * np.einsum("skb,pbk->sp", densities, own[1:]).real
        if patches[patch] == order:
            left_out.append(fall / (1 - fall) * np.einsum("skb,bk->s", densities, increments[patch]).real)
    of_each = means * (np.arange(TRANSFER + 1) < TRANSFER)
    return SummedSpectrum(
        aim,
        count,
        count,  # each electron has one main orbital
        array.orbitals.unit,
        energies + array.energy,
        spins,
        of_each.sum(axis=0),
        np.zeros(len(energies)),
        array.repulsions.sum() / 2 + energies[0],
        originals=originals,
        of_each=of_each,
        other_doubts=means[..., TRANSFER],
        left_out=np.array(left_out),
        couplings=_couplings(increments, count),
        spins_z=np.abs(vectors) ** 2 @ (0.5 - bits_of(np.arange(2**count), count)),
    )


def _within(patch: Patch, matrix: Numbers, electrons: Sequence[int]) -> Numbers:
    return embedded(matrix, [patch.index(own) for own in electrons], len(patch), np.arange(2 ** len(patch)))


def _lowest_states(
    increments: Mapping[Patch, Numbers], count: int, down: int, aim: Aim, unit: float
) -> tuple[Floats, Floats, Numbers]:
    """Their energies, total spins and vectors [state, all 2^count]. In a degenerate level the lowest spin is first."""
    states, found = with_spins_down(count, down), []
    hamiltonian = sum(embedded(own, patch, count, states) for patch, own in increments.items())
    for spin, columns in multiplets(count, down).items():
        if spin == abs(aim.sz) or not aim.one_spin:
            energies, turn = np.linalg.eigh(columns.T @ hamiltonian @ columns)
            found += [(energy, spin, vector) for energy, vector in zip(energies, (columns @ turn).T, strict=True)]
    found.sort(key=lambda state: state[0] + _ONE_LEVEL * unit * state[1])
    energies, spins, in_sector = map(np.array, zip(*found[: aim.states + _FURTHER_STATES], strict=True))
    vectors = np.zeros((len(energies), 2**count), dtype=in_sector.dtype)
    vectors[:, states] = in_sector
    return energies, spins, vectors


def _fall(increments: Mapping[Patch, Numbers], orders: Mapping[Patch, int]) -> float:
    """From the order before the last to the last, in the widths of the increments' spectra."""
    widths = [np.ptp(np.linalg.eigvalsh(own)) for own in increments.values()]
    before, last = np.bincount([orders[patch] for patch in increments], widths)[-2:]
    return float(np.clip(last / max(before, 1e-300), _LEAST_FALL, _MOST_FALL))


def _couplings(increments: Mapping[Patch, Numbers], count: int) -> Floats:
    """J_ij = tr(H S_i . S_j) / tr((S_i . S_j)^2), where S_i . S_j = swap / 2 - 1 / 4 has the mean square 3 / 16."""
    couplings = np.zeros((count, count))
    for patch, own in increments.items():
        for pair in combinations(patch, 2):
            couplings[pair] += np.vdot(_within(patch, SWAP / 2 - np.eye(4) / 4, pair), own).real / len(own) * 16 / 3
    return couplings + couplings.T

"""The Coulomb and exchange fields of a density that has the symmetry of the orbitals."""

from dataclasses import dataclass

import numpy as np

from qdflow.base.arrays import Ints, Numbers
from qdflow.hf.label_blocks import has_m, label_blocks
from qdflow.integrals.blocks import Integrals
from qdflow.model.orbitals.orbital_set import OrbitalSet

_ELEMENTS_AT_ONCE = 2**17  # without labels, whole blocks would take several times the memory of the integrals


@dataclass(frozen=True, eq=False)
class MeanField:
    """The matrices J[pr, sq] = <pq|v|rs> and K[pr, sq] = <pq|v|sr>, which take a packed density to its packed fields.

    The density of an orbital c is D[s, q] = c_s conj(c_q). In a circular dot it has elements only for the labels of the
    `filled` lowest orbitals, so there are columns only for those, the `sources`. Other dots may fill any label. The
    fields of disjoint sets of blocks of integrals add up.
    """

    orbitals: OrbitalSet
    filled: int
    sources: Ints
    direct: Numbers
    exchange: Numbers

    def __add__(self, other: "MeanField") -> "MeanField":
        direct, exchange = self.direct + other.direct, self.exchange + other.exchange
        return MeanField(self.orbitals, self.filled, self.sources, direct, exchange)

    def __sizeof__(self) -> int:
        return 2 * self.direct.nbytes


def mean_field(integrals: Integrals, filled: int) -> MeanField:
    orbitals, blocks = integrals.orbitals, label_blocks(integrals.orbitals)
    occupied_labels = np.unique(orbitals.labels[: filled if has_m(orbitals) else None]).tolist()
    sources = np.unique(np.r_[*map(blocks.span, occupied_labels)])
    dtype = np.result_type(float, *{block.symmetric.dtype for block in integrals.blocks.values()})
    direct, exchange = np.zeros((2, blocks.starts[-1], len(sources)), dtype=dtype)

    # Where the pair (p, q) stands in its block, and -1 if it stands there as (q, p).
    position, orientation = np.zeros((2, len(orbitals), len(orbitals)), dtype=np.int64)
    for label in {orbitals.rule.add(own, other) for own in blocks.labels for other in occupied_labels}:
        first, second = integrals.pairs.unordered(label)
        position[first, second] = position[second, first] = np.arange(len(first))
        orientation[first, second], orientation[second, first] = 1, -1

    bra, ket = np.s_[:, None, None, :], np.s_[None, :, :, None]  # from [p, q] and [r, s] to [p, r, s, q]
    for other in occupied_labels:
        columns = slice(*np.searchsorted(sources, [blocks.span(other).start, blocks.span(other).stop]))
        for own in blocks.labels:
            if not integrals.holds(label := orbitals.rule.add(own, other)):
                continue
            symmetric, antisymmetric = integrals.block(label)
            pairs = np.ix_(orbitals.members[own], orbitals.members[other])
            index, sign = position[pairs], orientation[pairs]
            size, at_once = len(index), max(1, _ELEMENTS_AT_ONCE * len(index) // index.size**2)
            for p in (slice(start, start + at_once) for start in range(0, size, at_once)):
                even = symmetric[index[p][bra], index[ket]].reshape(-1, index.shape[1] ** 2)
                odd = (antisymmetric[index[p][bra], index[ket]] * sign[p][bra] * sign[ket]).reshape(even.shape)
                first_row = blocks.span(own).start + p.start * size
                direct[first_row : first_row + len(even), columns] += (even + odd) / 2
                exchange[first_row : first_row + len(even), columns] += (even - odd) / 2
    return MeanField(orbitals, filled, sources, direct, exchange)

"""Orbitals in which the diagonal of H is a good guide: each on one dot, in the mean field of the other electrons.

Only the lowest orbitals mix. In the higher ones the kinetic energy outweighs the interaction.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.hf.label_blocks import has_m
from qdflow.integrals.blocks import Integrals
from qdflow.model.orbitals.orbital_set import OrbitalSet

_FEWEST_MIXED, _MOST_MIXED, _MIXED_PER_DOT, _MIXED_PER_ELECTRON = 28, 48, 8, 6
_ON_A_DOT = 0.6  # the share of an orbital that must lie there
_BROKEN = 0.1  # a share between two parities from which their mirror counts as one that moves dots
_STEPS = 4


class LocalOrbitals(NamedTuple):
    orbitals: OrbitalSet  # the given energies, and the labels without the mirrors that move dots
    rotation: Numbers  # [given orbital, local orbital] among those that mix, with determinant 1 if it is real
    energies: Floats  # <a|h|a>
    direct: Floats  # <ab|v|ab>, roughly if only one of the two mixes
    exchange: Floats  # <ab|v|ba>, likewise
    kept_bits: int  # of a label

    def whole_rotation(self) -> Numbers:
        whole, mixed = np.eye(len(self.orbitals), dtype=self.rotation.dtype), len(self.rotation)
        whole[:mixed, :mixed] = self.rotation
        return whole


def given_orbitals(integrals: Integrals, scale: float) -> LocalOrbitals:
    orbitals = integrals.orbitals
    direct, exchange = np.zeros((2, len(orbitals), len(orbitals)))
    for label in filter(integrals.holds, integrals.pairs.labels.tolist()):
        p, q = integrals.pairs.unordered(label)
        even, odd = (scale * half.diagonal().real for half in integrals.block(label))
        direct[p, q] = direct[q, p] = (even + odd) / 2
        exchange[p, q] = exchange[q, p] = (even - odd) / 2
    return LocalOrbitals(orbitals, np.eye(0), orbitals.energies, direct, exchange, -1)


def local_orbitals(integrals: Integrals, scale: float, electrons: int, shares: Numbers | None) -> LocalOrbitals:
    """`shares`[dot, p, q] are the overlaps of the orbitals within each dot. An electron on the dot d feels

    F_d = h + J(all electrons) - J(those on d) / (their number, or 1 if that is less).
    """
    given, orbitals = given_orbitals(integrals, scale), integrals.orbitals
    if shares is None or has_m(orbitals):
        shares = np.eye(len(orbitals))[None]
    wished = max(_FEWEST_MIXED, _MIXED_PER_DOT * len(shares), _MIXED_PER_ELECTRON * electrons)
    mixed = min(wished, _MOST_MIXED, len(orbitals))
    shares = shares[:, :mixed, :mixed]
    shares = shares if np.abs(shares.imag).max() > _BROKEN else shares.real
    kept_bits = _kept_bits(orbitals.labels[:mixed], shares)
    labels = orbitals.labels & kept_bits
    groups = [_groups(np.flatnonzero(labels[:mixed] == label), shares) for label in np.unique(labels[:mixed])]

    elements, one_body = _elements(integrals, scale, mixed), np.diag(orbitals.energies[:mixed])
    to_direct, to_exchange = (elements.transpose(order).reshape(mixed**2, -1) for order in ((0, 2, 3, 1), (0, 3, 2, 1)))
    dtype = np.result_type(elements, shares)
    rotation, dots = np.zeros((mixed, mixed), dtype), np.zeros(mixed, dtype=np.int64)
    charges, fields = np.zeros(len(shares) + 1), np.zeros((len(shares) + 1, mixed, mixed), dtype)
    for step in range(_STEPS):
        felt = one_body + fields.sum(axis=0) - fields / np.maximum(charges, 1)[:, None, None]
        for dot, places, columns in (group for of_label in groups for group in of_label):
            rotation[:, places] = columns @ np.linalg.eigh(columns.conj().T @ felt[dot] @ columns)[1]
            dots[places] = dot
        densities = (rotation[:, None] * rotation.conj()).reshape(mixed**2, mixed)  # [(s, q), orbital]
        of_each = to_direct @ densities
        direct, energies = (densities.conj().T @ of_each).real, orbitals.energies[:mixed] @ np.abs(rotation) ** 2
        on_dots = _lowest_occupation(energies, direct, electrons) * (dots == np.arange(len(charges))[:, None])
        charges += 2 / (step + 2) * (on_dots.sum(axis=1) - charges)
        fields += 2 / (step + 2) * ((on_dots @ of_each.T).reshape(fields.shape) - fields)

    for label in np.unique(labels[:mixed]) if np.isrealobj(rotation) else ():
        own = np.flatnonzero(labels[:mixed] == label)
        rotation[:, own[-1]] *= np.sign(np.linalg.det(rotation[np.ix_(own, own)]))
    weights = np.abs(given._replace(rotation=rotation).whole_rotation()) ** 2
    all_direct, all_exchange = (weights.T @ matrix @ weights for matrix in (given.direct, given.exchange))
    all_direct[:mixed, :mixed] = direct
    all_exchange[:mixed, :mixed] = (densities.conj().T @ (to_exchange @ densities)).real
    local = orbitals if kept_bits == -1 else orbitals.relabelled(labels, orbitals.rule)
    return LocalOrbitals(local, rotation, orbitals.energies @ weights, all_direct, all_exchange, kept_bits)


def _kept_bits(labels: Ints, shares: Numbers) -> int:
    joined = np.bitwise_xor.outer(labels, labels)[np.abs(shares).max(axis=0) > _BROKEN]
    return ~int(np.bitwise_or.reduce(joined))


def _groups(members: Ints, shares: Numbers) -> list[tuple[int, Ints, Numbers]]:
    """Split one label's orbitals among the dots: each dot's number, its places among them, and orthonormal columns.

    What lies on no single dot comes last, as if on a further one.
    """
    values, vectors = np.linalg.eigh(shares[:, members[:, None], members])
    dots, which = (own[: len(members)] for own in np.nonzero(values > _ON_A_DOT))
    left, _, right = np.linalg.svd(vectors[dots, :, which].T)
    left[:, : len(dots)] = left[:, : len(dots)] @ right  # the nearest orthonormal columns, by Lowdin
    columns = np.zeros((shares.shape[1], len(members)), shares.dtype)
    columns[members] = left
    dots = np.append(dots, np.full(len(members) - len(dots), len(shares)))
    return [(dot, members[dots == dot], columns[:, dots == dot]) for dot in np.unique(dots).tolist()]


def _elements(integrals: Integrals, scale: float, size: int) -> Numbers:
    """[p, q, r, s] = scale <pq|v|rs> among the lowest orbitals."""
    elements = np.zeros((size**2, size**2), complex if integrals.orbitals.is_complex else float)
    for label in filter(integrals.holds, integrals.pairs.labels.tolist()):
        p, q = integrals.pairs.unordered(label)
        kept = np.flatnonzero(np.maximum(p, q) < size)
        even, odd = (scale / 2 * half[np.ix_(kept, kept)] for half in integrals.block(label))
        forward, backward = (size * p + q)[kept], (size * q + p)[kept]
        elements[np.ix_(forward, backward)] = elements[np.ix_(backward, forward)] = even - odd
        elements[np.ix_(forward, forward)] = elements[np.ix_(backward, backward)] = even + odd
    return elements.reshape(size, size, size, size)


def _lowest_occupation(energies: Floats, direct: Floats, electrons: int) -> Floats:
    """Each electron in turn goes where it costs least, a few times over."""
    occupation, places = np.zeros(len(energies)), np.full(electrons, -1)
    for electron in list(range(electrons)) * 3:
        if places[electron] >= 0:
            occupation[places[electron]] -= 1
        places[electron] = np.where(occupation < 2, energies + direct @ occupation, np.inf).argmin()
        occupation[places[electron]] += 1
    return occupation

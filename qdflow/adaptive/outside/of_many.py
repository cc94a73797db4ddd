"""The coupling of any number of electrons, through the determinants K and L that have two fewer and one fewer.

    T[K, a, b] = sum_rs <ab|v|rs> <K|a_s a_r|state>
    chi_a = sum_r <a|h|r> a_r |state> + sum_qrs <aq|v|rs> a+_q a_s a_r |state>

T needs only the two-body density matrix, whose factors stand in for the K. But chi is made in full: the field that an
electron feels depends on where all the others are, and in an array no sum over pairs comes close.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from qdflow.adaptive.outside.coupling import Coupling, Surroundings
from qdflow.adaptive.outside.removals import OfOneSpin
from qdflow.adaptive.space.functions import classes_of
from qdflow.base.arrays import Floats, Ints, Numbers, offsets
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.sectors.sector import Sector

_ELEMENTS_AT_ONCE = 2**21
_NEGLIGIBLE_PAIR = 1e-14  # its weight in the two-body density matrix


class Many:
    """A state of one total spin."""

    def __init__(self, sector: Sector, vector: Numbers) -> None:
        self.dtype, self._size = vector.dtype, len(sector.orbitals)
        are_down = [False, True][: 1 + (0 < sector.down < sector.up)]
        self.spins = [OfOneSpin(sector, vector, is_down) for is_down in are_down]
        self.copies = 1 + (sector.up == sector.down)  # at sz = 0 both spins give the same

    @cached_property
    def density(self) -> Numbers:
        matrix = np.zeros((self._size, self._size), dtype=self.dtype)
        for spin in self.spins:
            for label, r in spin.orbitals.members.items():
                for strings in spin.left_after(1, 0, label).pieces(_ELEMENTS_AT_ONCE // len(r)):
                    removed = spin.without_one(*strings, r)
                    matrix[np.ix_(r, r)] += self.copies * removed.T @ removed.conj()
        return matrix


class _Elements:
    """<a x|v|r s>, for a in the pool and x in the basis or the pool."""

    def __init__(self, around: Surroundings) -> None:
        space, nodes, values, size = around[:4]
        passed = space.rule.subtract(values.labels[:size], values.labels[:, None])  # [x, r]
        self._rows, self._columns = np.zeros((2, *passed.shape), dtype=np.int64)
        lefts = {label: (own // size + size, own % size) for label, own in classes_of(passed[size:].ravel())}
        rights = {label: np.nonzero(passed == space.rule.negate(label)) for label in lefts}
        starts = offsets([len(lefts[label][0]) * len(rights[label][0]) for label in lefts])
        self._flat = np.empty(starts[-1], dtype=complex if space.is_complex else float)
        for start, (label, (a, r)) in zip(starts, lefts.items(), strict=False):
            x, s = rights[label]
            self._rows[a, r], self._columns[x, s] = start + len(x) * np.arange(len(a)), np.arange(len(x))
            left = space.potentials(values.rows[a].conj() * values.rows[r], space.unsigned(label), nodes, nodes)
            right, block = values.rows[x].conj() * values.rows[s], self._flat[start : start + len(a) * len(x)]
            if np.iscomplexobj(left) and not space.is_complex:  # the real part alone takes half the work
                left, right = np.ascontiguousarray(left).view(float), np.ascontiguousarray(right.conj()).view(float)
            np.matmul(left, right.T, out=block.reshape(len(a), len(x)))

    def between(self, a: Ints, x: Ints, r: Ints, s: Ints) -> Numbers:
        """[x, a, pair (r, s)]."""
        return self._flat.take(self._rows[a][:, r] + self._columns[x][:, None, s])


def couplings_of_many(states: Sequence[Many], around: Surroundings) -> list[Coupling]:
    elements, size, pool = _Elements(around), around.size, len(around.values) - around.size
    couplings = []
    for state in states:
        singles, gradient = np.zeros((pool, pool), dtype=state.dtype), np.zeros((pool, size), dtype=state.dtype)
        for spin in state.spins:
            for a, r, chi, removed in _singles(spin, elements, around):
                singles[np.ix_(a, a)] += state.copies * chi.T @ chi.conj()
                gradient[np.ix_(a, r)] += state.copies * chi.T @ removed.conj()
        couplings.append(Coupling(singles, gradient, *_doubles(state, elements, around)))
    return couplings


def _pairs(labels: Ints, rule: LabelRule) -> Iterator[tuple[int, Ints, Ints]]:
    """Each label, and the pairs r <= s that have it."""
    r, s = np.triu_indices(len(labels))
    return ((label, r[own], s[own]) for label, own in classes_of(rule.add(labels[r], labels[s])))


def _singles(
    spin: OfOneSpin, elements: _Elements, around: Surroundings
) -> Iterator[tuple[Ints, Ints, Numbers, Numbers]]:
    """In pieces of one label: its orbitals a and r, with <L|chi_a> and <L|a_r|state>."""
    size, labels, rule = around.size, around.values.labels, around.space.rule
    for label, a in classes_of(labels[size:]):
        left = spin.left_after(1, 0, label)
        chi = np.zeros((left.count, len(a)), dtype=complex if around.space.is_complex else float)
        for pair_label, r, s in _pairs(labels[:size], rule) if left.count else ():
            if not len(q := np.flatnonzero(labels[:size] == rule.subtract(pair_label, label))):
                continue
            r, s, apart = np.append(r, s[r < s]), np.append(s, r[r < s]), np.flatnonzero(r < s)
            block = elements.between(a + size, q, r, s)
            most = _ELEMENTS_AT_ONCE // max(len(r), len(a) * len(q))
            for first, second in spin.left_after(1, 1, pair_label).pieces(most) if spin.others else ():
                strings, signs = (own[second][:, q] for own in spin.adding(others=1))
                places = left.rows[first, None] + left.columns[strings]
                _scatter(chi, spin.without_opposite(first, second, r, s), block, places, signs)
            block = block[..., apart] - block[..., len(r) - len(apart) :]
            for first, second in spin.left_after(2, 0, pair_label).pieces(most) if spin.own > 1 else ():
                strings, signs = (own[first][:, q] for own in spin.adding(own=2))
                places = left.rows[strings] + left.columns[second, None]
                _scatter(chi, spin.without_alike(first, second, r[apart], s[apart]), block, places, signs)
        r, done = np.flatnonzero(labels[:size] == label), 0
        for strings_left in left.pieces(_ELEMENTS_AT_ONCE // (len(a) + len(r))):
            removed = spin.without_one(*strings_left, r)
            yield a, r, chi[done : (done := done + len(removed))] + removed @ around.one_body[np.ix_(a, r)].T, removed


def _scatter(chi: Numbers, removed: Numbers, block: Numbers, places: Ints, signs: Ints) -> None:
    """chi[places[K, q], a] += signs[K, q] sum_pairs block[q, a, pair] removed[K, pair]."""
    count, width, pairs = block.shape
    products = (removed @ block.reshape(count * width, pairs).T).reshape(len(removed), count, width)
    for q in range(count):
        kept = np.flatnonzero(signs[:, q])
        chi[places[kept, q]] += products[kept, q] * signs[kept, q, None]


def _doubles(state: Many, elements: _Elements, around: Surroundings) -> tuple[Floats, Numbers, float]:
    size, labels, rule, values = around.size, around.values.labels, around.space.rule, around.values.rows
    weights, density, tail = np.zeros(around.pair_gaps.shape), np.zeros(around.pair_gaps.shape, state.dtype), 0.0
    members = dict(classes_of(labels[size:]))
    for pair_label, r, s in _pairs(labels[:size], rule):
        even, odd = _geminals(state, pair_label, r, s)
        # A pair's function is sum_(r <= s) g[r, s] (phi_r phi_s +- phi_s phi_r) / sqrt(2), or g phi_r phi_r.
        even, odd = (own * np.where(r == s, 0.5, np.sqrt(0.5)) for own in (even, odd))
        tail += 4 * float((np.abs(even @ (values[r] * values[s])) ** 2).sum(axis=0) @ around.contact)
        for label, a in members.items():
            partner = rule.subtract(pair_label, label)
            if partner < label or partner not in members or not len(even) + len(odd):
                continue
            b = members[partner]
            direct = elements.between(a + size, b + size, r, s)
            crossed = direct.transpose(1, 0, 2) if a is b else elements.between(a + size, b + size, s, r)
            for factors, block in ((even, direct + crossed), (odd, direct - crossed)):
                products = (block.reshape(-1, len(r)) @ factors.T).reshape(len(b), len(a), len(factors))
                for rows, columns, own in [(b, a, products), (a, b, products.transpose(1, 0, 2))][: 1 + (a is not b)]:
                    weights[np.ix_(rows, columns)] += np.einsum("abk,abk->ab", own, own.conj()).real
                    amplitudes = (own / around.pair_gaps[np.ix_(rows, columns)][..., None]).reshape(len(rows), -1)
                    density[np.ix_(rows, rows)] += 2 * amplitudes @ amplitudes.conj().T
    return weights, density, tail


def _geminals(state: Many, label: int, r: Ints, s: Ints) -> tuple[Numbers, Numbers]:
    """[K, pair]: factors of the two-body density matrix, between the pairs that are even and odd in space."""
    even, odd, up = _Factor(len(r), state.dtype), _Factor(len(r), state.dtype), state.spins[0]
    most = _ELEMENTS_AT_ONCE // len(r)
    for strings in up.left_after(1, 1, label).pieces(most) if up.others else ():
        direct, crossed = up.without_opposite(*strings, r, s), up.without_opposite(*strings, s, r)
        even.add((direct + crossed) * np.where(r == s, 0.5, np.sqrt(0.5)))
        odd.add((direct - crossed) * np.sqrt(0.5))
    for spin in state.spins:
        for strings in spin.left_after(2, 0, label).pieces(most) if spin.own > 1 else ():
            odd.add(spin.without_alike(*strings, r, s) * np.sqrt(state.copies))
    return even.rows(), odd.rows()


class _Factor:
    """Rows that matter only by the sum of their outer products, so that many can be replaced by few."""

    def __init__(self, width: int, dtype: np.dtype) -> None:
        self._held: Numbers = np.zeros((0, width), dtype=dtype)
        self._sum: Numbers | None = None

    def add(self, rows: Numbers) -> None:
        if self._sum is not None:
            self._sum = self._sum + rows.conj().T @ rows
            return
        self._held = np.concatenate([self._held, rows])
        if 2 * len(self._held) > rows.shape[1]:
            self._sum = self._held.conj().T @ self._held

    def rows(self) -> Numbers:
        from scipy.linalg import get_lapack_funcs  # slow to import

        if self._sum is None:
            return self._held
        triangle, pivots, rank, _ = get_lapack_funcs("pstrf", (self._sum,))(self._sum, tol=_NEGLIGIBLE_PAIR)
        return np.asarray(np.triu(triangle[:rank])[:, np.argsort(pivots)])

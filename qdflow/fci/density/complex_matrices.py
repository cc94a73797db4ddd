"""What `matrices` gives, for a complex vector in orbitals without labels. `real` and `imaginary` address its rows.

Both matrices follow from the amplitudes d[K, p, q] = <K| a_q a_p |c>, at a small share of the cost of a search.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from qdflow.base.arrays import Complexes, Ints, Numbers
from qdflow.fci.density.gather_kernels import PLUS, gather_rows
from qdflow.fci.density.matrices import orbital_lookups
from qdflow.fci.determinants.strings import TwoRemoved
from qdflow.fci.determinants.tables import StringTables
from qdflow.fci.sigma.panel_kernels import SIGNS
from qdflow.fci.sigma.work import WorkUnits

_STACK_ELEMENTS = 2**17
_UP, _DOWN = range(2)


def one_body(tables: StringTables, real: Ints, imaginary: Ints, work: WorkUnits, _threads: int) -> Complexes:
    """[spin up or down, q, s] = <a+_q a_s> = sum_Kp conj(d[K, p, q]) d[K, p, s] / (N - 1)."""
    size = len(tables.sector.orbitals)
    density = np.zeros((2, size, size), dtype=complex)
    for spin, amplitudes in _amplitudes(tables, real, imaginary, work):
        columns = amplitudes.reshape(-1, size)
        density[spin] += columns.conj().T @ columns
    return np.asarray(density / (sum(tables.sector.carriers) - 1))


def given_one_in(
    tables: StringTables, real: Ints, imaginary: Ints, work: WorkUnits, _threads: int, orbital: Numbers
) -> Complexes:
    """[q, s] = sum_pr conj(orbital[p]) orbital[r] <a+_p a+_q a_s a_r>, summed over the spins."""
    sums = np.zeros((len(orbital), len(orbital)), dtype=complex)
    for _, amplitudes in _amplitudes(tables, real, imaginary, work):
        left = orbital @ amplitudes
        sums += left.conj().T @ left
    return sums


def _amplitudes(tables: StringTables, real: Ints, imaginary: Ints, work: WorkUnits) -> Iterator[tuple[int, Complexes]]:
    """Stacks of d[K, p, q], each with the spin of q."""
    width, size = int(tables.layout.widths[0]), len(tables.sector.orbitals)

    def rows(links: Ints, first: int = 0, count: int = width) -> Complexes:
        """[link, column], with the links' signs."""
        parts = np.empty((2, links.size, count))
        for addresses, part in zip((real, imaginary), parts, strict=True):
            gather_rows(addresses, links.astype(np.int64).ravel(), first, part)
        return np.asarray(parts[0] + 1j * parts[1]).reshape(*links.shape, count)

    for _, first, count in work.mixed.tolist():
        for up_links in tables.up_one.links[first : first + count]:
            by_column = rows(up_links).T
            for stack in _stacks(range(len(tables.down_one.links)), size**2):
                amplitudes = _linked(by_column, tables.down_one.links[stack])
                yield _UP, amplitudes
                yield _DOWN, amplitudes.transpose(0, 2, 1)

    of_pairs, every_up = partial(_of_one_spin, tables), range(tables.up_two.block_starts[-1])
    for _, first, count in work.up.tolist():
        yield from of_pairs(_UP, every_up, partial(rows, first=first, count=count), count)
    for _, first, count in work.narrow.tolist():
        yield from of_pairs(_UP, range(first, first + count), rows, width)
    for _, first, count in work.down.tolist():
        by_column = rows(4 * np.arange(first, first + count) + PLUS).T
        yield from of_pairs(_DOWN, range(tables.down_two.block_starts[-1]), partial(_linked, by_column), count)


def _of_one_spin(
    tables: StringTables, spin: int, strings: range, read: Callable[[Ints], Complexes], others: int
) -> Iterator[tuple[int, Complexes]]:
    """For these K. `read` takes links to [link, string of the other spin], of which there are `others`."""
    lists: TwoRemoved = (tables.up_two, tables.down_two)[spin]
    size, pairs = len(tables.sector.orbitals), orbital_lookups(tables.sector.orbitals).pair_orbitals
    for stack in _stacks(strings, others * size**2):
        starts = lists.starts[stack.start : stack.stop + 1]
        entries, (p, q) = slice(starts[0], starts[-1]), pairs[lists.pairs[starts[0] : starts[-1]]].T
        string, values = np.repeat(np.arange(len(starts) - 1), np.diff(starts)), read(lists.links[entries])
        amplitudes = np.zeros((len(starts) - 1, others, size, size), dtype=complex)
        amplitudes[string, :, p, q], amplitudes[string, :, q, p] = values, -values
        yield spin, amplitudes.reshape(-1, size, size)


def _linked(by_column: Complexes, links: Ints) -> Complexes:
    """[link, row], with the links' signs."""
    return np.asarray(by_column[links >> 2] * np.take(SIGNS, links & 3)[..., None])


def _stacks(strings: range, elements_each: int) -> list[slice]:
    step = max(1, _STACK_ELEMENTS // elements_each)
    return [slice(first, min(first + step, strings.stop)) for first in strings[::step]]

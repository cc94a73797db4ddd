"""The shares of the density matrices that some units of work hold, as in `qdflow.fci.density.matrices`."""

from functools import lru_cache

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.cut.cost import STACK, units_for_stacks
from qdflow.fci.cut.density_kernels import Lookups, add_densities
from qdflow.fci.cut.product import Room, in_order
from qdflow.fci.cut.tables import CutTables
from qdflow.fci.density.matrices import orbital_lookups, sum_over_threads
from qdflow.fci.sigma.work import WorkUnits
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.cut_sector import mode_quanta


def one_body(tables: CutTables, rows: Ints, work: WorkUnits, threads: int) -> Floats:
    """[spin up or down, p, q] = <a+_p a_q>, in a sector of at least two electrons."""
    return _measured(tables, rows, work, threads, np.empty(0)) / (tables.sector.up + tables.sector.down - 1)


def given_one_in(tables: CutTables, rows: Ints, work: WorkUnits, threads: int, orbital: Floats) -> Floats:
    """[q, s] = sum_pr orbital[p] orbital[r] <a+_p a+_q a_s a_r>, summed over the spins."""
    return np.asarray(_measured(tables, rows, work, threads, np.array(orbital, dtype=float))[0])


def _measured(tables: CutTables, rows: Ints, work: WorkUnits, threads: int, orbital: Floats) -> Floats:
    size, lookups = len(tables.sector.orbitals), _lookups(tables.sector.orbitals)

    def of_share(share: WorkUnits) -> Floats:
        units, sums = in_order(share), np.zeros((1 if len(orbital) else 2, size, size))
        scratch, room = Room(tables.sector).scratch_for(units, float), np.zeros((size, 2 * STACK))
        add_densities(units, rows, scratch, tables.links, lookups, orbital, room, np.empty(size + 1, dtype=int), sums)
        return sums

    sums = sum_over_threads(of_share, WorkUnits(*(units_for_stacks(tables.sector, own) for own in work)), threads)
    return np.asarray(sums + sums.transpose(0, 2, 1) * (1 - np.eye(size)))


@lru_cache(maxsize=4)
def _lookups(orbitals: OrbitalSet) -> Lookups:
    pairs, quanta, size = pairs_of(orbitals), mode_quanta(orbitals), len(orbitals)
    entries = np.full((size, size), np.iinfo(np.int32).max, dtype=np.int32)
    for label in pairs.labels.tolist():
        p, q = pairs.unordered(label)
        entries[q, p] = 2 * np.arange(len(p)) + 1
        entries[p, q] = 2 * np.arange(len(p))
    by_class = np.full(quanta.max(axis=0) + 1, -1)
    by_class[*quanta.T] = np.arange(size)
    return Lookups(entries, orbital_lookups(orbitals).next_alike, by_class)

"""The shares of the density matrices that some units of work hold, as in `qdflow.fci.density.matrices`."""

from functools import lru_cache, partial

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.cut import density_kernels, list_density_kernels
from qdflow.fci.cut.cost import STACK
from qdflow.fci.cut.density_kernels import Lookups
from qdflow.fci.cut.list_cost import takes_lists
from qdflow.fci.cut.list_density_kernels import Density
from qdflow.fci.cut.lists import ListRoom
from qdflow.fci.cut.product import Room, in_order
from qdflow.fci.cut.tables import CutTables
from qdflow.fci.density.matrices import orbital_lookups, sum_over_threads
from qdflow.fci.sigma.panel_kernels import RowAddresses
from qdflow.fci.sigma.work import WorkUnits
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.cut_sector import mode_quanta


def one_body(tables: CutTables, rows: Ints, work: WorkUnits, threads: int) -> Floats:
    """[spin up or down, p, q] = <a+_p a_q>, in a sector of at least two electrons."""
    return _measured(tables, rows, work, threads, np.empty(0)) / (tables.sector.up + tables.sector.down - 1)


def given_one_in(tables: CutTables, rows: Ints, work: WorkUnits, threads: int, orbital: Floats) -> Floats:
    """[q, s] = sum_pr orbital[p] orbital[r] <a+_p a+_q a_s a_r>, summed over the spins."""
    return np.asarray(_measured(tables, rows, work, threads, np.array(orbital, dtype=float)).sum(axis=0))


def _measured(tables: CutTables, rows: Ints, work: WorkUnits, threads: int, orbital: Floats) -> Floats:
    of_share = _from_lists if takes_lists(tables.sector) else _from_stacks
    return sum_over_threads(partial(of_share, tables, rows, orbital), work, threads)


def _from_stacks(tables: CutTables, rows: Ints, orbital: Floats, share: WorkUnits) -> Floats:
    units, size, lookups = in_order(share), len(tables.sector.orbitals), _lookups(tables.sector.orbitals)
    scratch, sums = Room(tables.sector).scratch_for(units, float), np.zeros((1 if len(orbital) else 2, size, size))
    room, occupied = np.zeros((size, 2 * STACK)), np.empty(size + 1, dtype=int)
    density_kernels.add_densities(units, rows, scratch, tables.links, lookups, orbital, room, occupied, sums)
    return np.asarray(sums + sums.transpose(0, 2, 1) * (1 - np.eye(size)))


def _from_lists(tables: CutTables, rows: Ints, orbital: Floats, share: WorkUnits) -> Floats:
    units, size = in_order(share), len(tables.sector.orbitals)
    room, unlocked = ListRoom(tables.sector).scratch_for(units, float), np.empty(0, dtype=np.int32)
    weights = np.outer(orbital, orbital) if len(orbital) else np.eye(size)
    density = Density(weights, np.zeros((2, size, size)), np.empty((2, len(room.pairs)), dtype=np.uint16))
    list_density_kernels.add_densities(units, RowAddresses(rows, rows, unlocked), room, tables.links, density)
    return np.asarray(density.sums + density.sums.transpose(0, 2, 1))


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

"""One round: the electrons are solved in some orbitals, and what lies outside those is measured."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qdflow.adaptive.choice.demands import Aim, Spectrum
from qdflow.adaptive.landscape import Landscape
from qdflow.adaptive.outside.measure import Outside, look_outside
from qdflow.adaptive.space.functions import Functions
from qdflow.adaptive.space.space import Space
from qdflow.base.arrays import Floats
from qdflow.fci.block import search
from qdflow.fci.block.search import BlockSearch
from qdflow.fci.solution import Level
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.model.diagnostics.outside import estimate
from qdflow.model.orbitals.orbital_set import OrbitalSet, Size
from qdflow.model.sectors.sector import Sector
from qdflow.wells.orbitals import WellOrbitals

_IN_SIGHT = 0.3  # in the unit of energy, above the wanted states
_OF_UNWANTED = 0.1  # the weight of a state there in the mean field and the pool
_SOLVER_SHARE, _RESIDUAL_SHARE = 0.02, 3.0  # of the uncertainty that is allowed
_LOOSEST_RESIDUAL = 3e-4
_QUICK = 3e4  # determinants: with fewer, to meet the tolerance in every round costs less than to measure the last twice

Watcher = Callable[[float, float], object]  # gets the solver's energy and residual, and raises if it has had enough


class Round(NamedTuple):
    orbitals: WellOrbitals
    levels: list[Level]  # in the order of the spectrum
    spectrum: Spectrum
    outside: Outside


def sectors_of(orbitals: OrbitalSet, electrons: int, aim: Aim) -> list[Sector]:
    labels = (int(orbitals.rule.label_of(aim.m, parity)) for parity in range(2**orbitals.rule.parities))
    return [Sector.of(electrons, orbitals, label, aim.sz) for label in labels]


def determinants_in(functions: Functions, space: Space, electrons: int, aim: Aim) -> float:
    sectors = sectors_of(Size(functions.labels, space.rule), electrons, aim)
    return sum(sector.dimension for sector in sectors) if sectors[0].countable else np.inf


def search_in(
    landscape: Landscape, orbitals: WellOrbitals, aim: Aim, allowed: float, threads: int, known: Integrals | None = None
) -> BlockSearch:
    """For levels that are sharp enough for an uncertainty that is `allowed`, in the unit of energy."""
    integrals = known or well_integrals(orbitals, landscape.repulsion.screening)
    coupling = landscape.repulsion.strength / np.sqrt(orbitals.unit)
    shares = landscape.dots.shares(orbitals) if len(landscape.dots) > 1 else None
    sectors = sectors_of(integrals.orbitals, landscape.electrons, aim)
    residual = min(_RESIDUAL_SHARE * allowed, _LOOSEST_RESIDUAL)
    if sum(sector.dimension for sector in sectors) < _QUICK:
        residual = min(residual, aim.tolerance)
    # The second state of two electrons gives their exchange, which a rough guard of the solver would blur.
    count = max(aim.states, 2) if landscape.electrons == 2 and not (aim.one_spin or aim.sz) else aim.states
    sought = search.Aim(count, aim.one_spin, _SOLVER_SHARE * allowed, residual, _SOLVER_SHARE * aim.accuracy)
    return BlockSearch(integrals, coupling, coupling, sectors, sought, shares, threads)


def levels_from(solver: BlockSearch, on_step: Watcher) -> list[Level]:
    while not solver.finished:
        on_step(*solver.step())
    return solver.levels()


def in_sight(levels: Sequence[Level], wanted: int) -> list[Level]:
    """The wanted states, which come first, and those that better orbitals could bring down among them."""
    top, sector = levels[:wanted][-1].energy, levels[0].sector
    reach = max(_IN_SIGHT, top - levels[0].energy)
    kept = [level.energy - level.error <= top + reach for level in levels]
    if sector.up + sector.down == 2:  # for the exchange
        spins = [level.total_spin for level in levels]
        kept = [is_near or spins.index(spins[place]) == place for place, is_near in enumerate(kept)]
    return [level for level, is_kept in zip(levels, kept, strict=True) if is_kept]


def energies_of(levels: Sequence[Level], orbitals: WellOrbitals, electrons: int) -> Floats:
    offset = electrons * (orbitals.energies.min() - orbitals.unit)
    return np.array([orbitals.unit * level.energy + offset for level in levels])


def measured_round(
    landscape: Landscape, space: Space, orbitals: WellOrbitals, aim: Aim, levels: Sequence[Level], is_fixed: bool
) -> Round:
    """In a basis that `is_fixed` the states keep their order. In any other they take that of their estimates."""
    levels = in_sight(levels, aim.states)
    # Not every solver of a fixed basis has further states, and the measure must not depend on the solver.
    of_others = 0.0 if is_fixed and landscape.electrons > 2 else _OF_UNWANTED
    weights = np.where(np.arange(len(levels)) < aim.states, 1.0, of_others)
    outside = look_outside(landscape, space, orbitals, [(own.sector, own.vector) for own in levels], weights, is_fixed)
    in_basis = energies_of(levels, orbitals, landscape.electrons)
    energies = in_basis + [estimate(own) for own in outside.parts]
    order = np.arange(len(levels)) if is_fixed else np.argsort(energies, kind="stable")
    levels = [levels[state] for state in order]
    outside = outside._replace(parts=outside.parts[order], densities=outside.densities[order])
    interaction = in_basis[order[0]] - outside.densities[0].diagonal()[: len(orbitals)].real @ orbitals.energies
    spins, errors = np.array([(level.total_spin, orbitals.unit * level.error) for level in levels]).T
    model = landscape.electrons, len(orbitals), orbitals.unit
    spectrum = Spectrum(aim, *model, energies[order], spins, outside.parts, errors, float(interaction))
    return Round(orbitals, levels, spectrum, outside)


def chosen_round(
    landscape: Landscape, space: Space, orbitals: WellOrbitals, aim: Aim, solver: BlockSearch, on_step: Watcher
) -> Round:
    """The estimates may bring down a state that the solver has held only roughly. That one is then solved too."""
    while True:
        this = measured_round(landscape, space, orbitals, aim, levels_from(solver, on_step), is_fixed=False)
        solver.reach_up_to(max(level.energy for level in this.levels[: aim.states]))
        if solver.finished:
            return this

"""The measure of a fixed basis whose vectors are too long to look at: that of its leading natural orbitals."""

from dataclasses import replace

from qdflow.adaptive.choice.demands import Aim
from qdflow.adaptive.landscape import Landscape
from qdflow.adaptive.rounds import Round, Watcher, determinants_in, levels_from, measured_round, search_in
from qdflow.adaptive.space.functions import eigenvectors, whole_levels
from qdflow.adaptive.space.space import Space
from qdflow.base.arrays import Floats, Numbers

_MOST_ORBITALS, _MOST_DETERMINANTS = 48, 1.5e6
_SHARP = 1e-7  # in the unit of energy


def round_standing_in(
    landscape: Landscape,
    space: Space,
    aim: Aim,
    found: tuple[Floats, Floats, Numbers],
    threads: int,
    on_step: Watcher,
) -> Round | None:
    """`found` has the energies, the total spins and the mean density matrix of the states in the whole basis.

    What the whole basis has gained beyond the stand-in is set against each state's relaxation, which is else small.
    So the parts add up to the estimate for the whole basis, and leave no less doubt than those of the stand-in.
    There is no measure if even the fewest orbitals are too many, or if they lack one of the states.
    """
    (energies, spins, density), basis, electrons = found, space.functions_of(landscape.orbitals), landscape.electrons
    occupations, columns, labels = eigenvectors(-space.mixable(density), basis.labels)
    natural = basis.mixed(columns, labels)
    sizes = (whole_levels(-occupations, size) for size in range(min(len(basis), _MOST_ORBITALS), 0, -1))
    size = next(own for own in sizes if determinants_in(natural[:own], space, electrons, aim) <= _MOST_DETERMINANTS)
    if not determinants_in(natural[:size], space, electrons, aim):
        return None
    orbitals = space.orbitals_spanning(natural[:size])
    levels = levels_from(search_in(landscape, orbitals, aim, _SHARP, threads), on_step)
    matched = []
    for spin in spins:
        if (place := next((n for n, own in enumerate(levels) if own.total_spin == spin), None)) is None:
            return None
        matched.append(levels.pop(place))
    own = measured_round(landscape, space, orbitals, aim, matched + levels, is_fixed=True)
    parts = own.spectrum.parts.copy()
    parts[: len(spins), 0] += own.spectrum.energies[: len(spins)] - parts[: len(spins), :-1].sum(axis=1) - energies
    return own._replace(spectrum=replace(own.spectrum, parts=parts))

"""The stages of an FCI point: the search for its states and then, with a drive, the evolution of the lowest.

An evolution asks more of the search than the point itself does, so the search takes its aims from here. Two
electrons with `effective-cut` have only the states below the cut.
"""

from math import comb, prod

from qdflow.model.interaction.effective_cut import is_cut_pair, pair_states_below_cut
from qdflow.model.point import Point

_TIGHTER, _TIGHTEST = 0.01, 1e-10
_ROOM_FOR_A_DRIVE = 1.3  # in orbitals


def is_driven(point: Point) -> bool:
    return "drive" in point.options


def states_sought(point: Point) -> int:
    """An evolution needs a second state, since only that tells whether the lowest is degenerate."""
    return max(point.wanted.states, 2) if is_driven(point) else point.wanted.states


def search_tolerance(point: Point) -> float:
    """A state is off by its residual over the gap to the next, so it is sought more tightly than it is followed."""
    tolerance = point.effort.tolerance
    return max(_TIGHTER * tolerance, min(tolerance, _TIGHTEST)) if is_driven(point) else tolerance


def most_determinants(point: Point) -> float:
    """For the states in chosen orbitals. A drive may break every symmetry, and needs room for more orbitals."""
    if not (is_driven(point) and point.basis.is_auto):
        return point.basis.max_determinants
    sector = point.sector
    share = whole_dimension(point) / prod(comb(len(sector.orbitals), own) for own in (sector.up, sector.down))
    return point.basis.max_determinants * share / _ROOM_FOR_A_DRIVE**point.dot.electrons


def is_few_electron(point: Point, chunks: int | None) -> bool:
    """One or two electrons are followed with NumPy alone, unless two are to be in chunks."""
    return point.dot.electrons == 1 or (point.dot.electrons == 2 and not chunks)


def multiplets(point: Point, label: int, spin: float) -> int:
    """How many multiplets of this label and total spin the point's electrons have in its basis."""
    if is_cut_pair(point):
        return pair_states_below_cut(point.hamiltonian.fock_darwin.shells, label, spin)
    return point.sector.at(label, spin).states_of_spin(spin)


def states_in_sector(point: Point) -> int:
    """How many states there are to seek the lowest among."""
    wanted = point.wanted
    if wanted.spin is not None:
        return multiplets(point, point.sector.label, wanted.spin)
    if is_cut_pair(point):
        return sum(multiplets(point, wanted.M, spin) for spin in (0, 1) if spin >= abs(wanted.sz))
    return point.sector.dimension


def states_found(point: Point) -> int:
    """How many states the search finds: those sought, as far as they exist."""
    return min(states_sought(point), states_in_sector(point))


def parities_with_states(point: Point) -> list[Point]:
    return [own for own in point.parities if states_in_sector(own)]


def whole_dimension(point: Point) -> int:
    """The determinants of all parities together, which is the same whether or not the well's mirrors are known."""
    return sum(own.sector.dimension for own in point.parities)

"""How many states an FCI point has. Two electrons with `effective-cut` have only those below the cut."""

from qdflow.methods.fci.stages import states_sought
from qdflow.model.interaction.effective_cut import is_cut_pair, pair_states_below_cut
from qdflow.model.point import Point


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

"""What it costs to look outside a well's orbitals, and to choose them."""

from dataclasses import replace

from qdflow.base.resources import Estimate, Resources
from qdflow.methods.fci.block_estimate import block_cost
from qdflow.methods.fci.stages import parities_with_states, states_sought
from qdflow.model.point import Point

CHOOSE = "choose"
_LONGEST_MEASURED, _MOST_MEASURED_ORBITALS = 4e6, 90  # beyond either, natural orbitals stand in for the basis
_STAND_IN_SECONDS, _STAND_IN_BYTES = 30.0, 1.2e9
_SETUP_SECONDS, _SETUP_BYTES = 0.05, 60e6
_POOL_BEYOND_SIZE = 36
_SECONDS_PER_ELEMENT = 6e-9  # of the integrals with the pool, and of a state with one electron in it
_FIELD_FACTOR = 4
_ROUNDS = 2.0  # all of them together, in units of the last
_MOST_CLOSE_STATES = 6
_ROOM_TO_GROW = 3  # for the determinants, beyond the guess


def is_measured(point: Point) -> bool:
    """Free electrons are exact in any basis that has room for them."""
    dot = point.dot
    return point.hamiltonian.is_cut_from_a_well and dot.electrons > 1 and bool(dot.strength)


def needs_stand_in(point: Point) -> bool:
    longest = max(own.sector.dimension for own in parities_with_states(point))
    return point.dot.electrons > 2 and (longest > _LONGEST_MEASURED or point.basis.size > _MOST_MEASURED_ORBITALS)


def with_measure(point: Point, search: Estimate) -> Estimate:
    if not is_measured(point):
        return search
    seconds, memory = (_STAND_IN_SECONDS, _STAND_IN_BYTES) if needs_stand_in(point) else _measure_cost(point)
    return replace(search, seconds=search.seconds + seconds, memory=max(search.memory, int(memory)))


def _measure_cost(point: Point) -> tuple[float, float]:
    size, setup = point.basis.size, _SETUP_SECONDS * (_FIELD_FACTOR if point.dot.omega_c else 1)
    if point.dot.electrons == 2:
        return setup * (1 + size / 30), _SETUP_BYTES
    sector = max((own.sector for own in parities_with_states(point)), key=lambda own: own.dimension)
    pool, labels = size + _POOL_BEYOND_SIZE, len(sector.orbitals.members)
    integrals, singles = pool * (pool + size) * size**2 / labels, sector.dimension * sector.up * pool / size
    parts, states = 1 + sector.orbitals.is_complex, states_sought(point) + 1
    seconds = _SECONDS_PER_ELEMENT * parts**2 * (integrals * (3 + states) + states * singles * point.dot.electrons)
    return setup + seconds, _SETUP_BYTES + 8 * parts * (2 * integrals + singles + states * sector.dimension)


def choice_estimate(point: Point, resources: Resources) -> Estimate:
    """For the orbitals that a plan guesses at. A large array is not solved whole, so few of its states lie close."""
    last = block_cost(point, resources, _MOST_CLOSE_STATES)
    (seconds, memory), room = _measure_cost(point), point.basis.max_determinants / (last.dimension or 1)
    return replace(
        last,
        seconds=_ROUNDS * (last.seconds + seconds),
        memory=int(min(max(room, 1), _ROOM_TO_GROW) * max(last.memory, memory)),
        checkpoint=0,
        dimension=None,
        solver=CHOOSE,
    )

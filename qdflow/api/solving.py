"""`qdflow.solve`: one point, computed in this process."""

from collections.abc import Mapping
from numbers import Integral

from qdflow.api.signatures import taking_parameters
from qdflow.api.watching import telling_of_compilations
from qdflow.base.errors import InputError
from qdflow.base.limits import MOST_WELL_ORBITALS
from qdflow.base.resources import parse_bytes
from qdflow.model.orbitals.listed import ArrayHamiltonian
from qdflow.model.point import Point
from qdflow.report.point.result import PointResult
from qdflow.report.rows.fields import for_users
from qdflow.report.rows.row import rows_of
from qdflow.states.hamiltonian import Hamiltonian
from qdflow.store.held import HeldResult
from qdflow.store.storage import Memory
from qdflow.sweep.in_process import solve_in_process
from qdflow.sweep.reading.expand import expand
from qdflow.sweep.reading.integral_files import with_listed
from qdflow.sweep.reading.parameters import parse_grid
from qdflow.sweep.reading.request import read_request
from qdflow.wells.kinds import TabulatedWell

_OF_A_RUN = ("sweep", "points", "tags", "store", "client", "cluster", "workers", "chunks", "checkpoint_every")
_MOST_THREADS = 1024


@taking_parameters()
def solve(
    *,
    hamiltonian: Hamiltonian | None = None,
    threads: int | None = None,
    memory: str | int | None = None,
    **parameters: object,
) -> PointResult:
    """Compute one point in this process, with no store, file or cluster.

    The numbers, warnings and arrays are those that `run` gives. Nothing is checkpointed, so `run` suits long
    calculations better, and it shares work between the points of a sweep.

    Args:
        hamiltonian: Your own arrays, in place of a dot. The result's vectors and matrices are then in the eigenvectors
            of its `one_body`, which the columns of `basis.coefficients` express in your orbitals.
        threads: The most cores to compute and to compile on. By default a large point uses every core.
        memory: The memory to plan for, in bytes or like `"8GB"`. By default it is 85% of what is allowed.
        **parameters: What to compute, as for `run`, with one value each.

    Returns:
        The converged `PointResult`, with its arrays in memory. It can be pickled. Any doubts about it are in the
        `message` of its `rows`.

    Raises:
        InputError: If the point does not exist or does not fit in memory, or if the parameters make several points.
        NotConvergedError: If the solver did not converge.

    Example:
        >>> import qdflow
        >>> round(qdflow.solve(electrons=2, shells=3, omega=1.0).energy, 6)
        3.038605

        Outside the circular parabola the orbitals are chosen for you, and a splitting has an uncertainty:

        >>> singlet, triplet = qdflow.solve(electrons=2, anisotropy=1.5, states=2).rows
        >>> triplet["splitting_uncertainty"] < 0.02 * (triplet["energy"] - singlet["energy"])
        True
    """
    given = {name: value for name, value in parameters.items() if value is not None}
    if misplaced := [name for name in _OF_A_RUN if name in given]:
        raise InputError(f"solve computes one point in this process, and takes no `{misplaced[0]}`. Use qdflow.run.")
    if threads is not None and not (isinstance(threads, Integral) and 1 <= threads <= _MOST_THREADS):
        raise InputError(f"threads must be a whole number from 1 to {_MOST_THREADS}, not {threads!r}.")
    limits = {"threads": threads and int(threads), "memory": None if memory is None else parse_bytes(memory)}
    point, inputs = _of_a_dot(given) if hamiltonian is None else _of_arrays(hamiltonian, given)
    with telling_of_compilations():
        outcome = solve_in_process(point, inputs, **limits)
    options: dict[str, object] = {name: value for name, value in limits.items() if value}
    held = HeldResult(point, outcome.as_json(), outcome.arrays_to_pack, inputs, options)
    return PointResult(held, held.record, for_users(rows_of(held.record)))


def _of_a_dot(parameters: Mapping[str, object]) -> tuple[Point, Memory]:
    request = read_request(None, parameters)
    return _only(request.points), Memory(**vars(request.sources))


def _of_arrays(hamiltonian: Hamiltonian, parameters: Mapping[str, object]) -> tuple[Point, Memory]:
    """As with a FCIDUMP, the point has the digest of the elements both for its well and for its integrals."""
    if not isinstance(hamiltonian, Hamiltonian):
        raise InputError(
            f"hamiltonian must be a qdflow.Hamiltonian(one_body, two_body), not a {type(hamiltonian).__name__}. "
            "The path of a FCIDUMP is given as `integrals`."
        )
    if hamiltonian._lacks_pairs:
        raise InputError(
            "the Hamiltonian of a point with an energy_cut has no integrals for the pairs above the cut, so electrons "
            "would escape to those. Take that of a point with `shells`."
        )
    grid, size = parse_grid(parameters, typed=True), len(hamiltonian.one_body)
    if "integrals" in grid or grid.get("interaction", ["bare"]) != ["bare"]:
        raise InputError("`hamiltonian` has its own interaction. Leave out `integrals` and `interaction`.")
    if size > MOST_WELL_ORBITALS:
        raise InputError(f"`hamiltonian` may have {MOST_WELL_ORBITALS} orbitals, not {size}. Give an active space.")
    listed = ArrayHamiltonian.of(hamiltonian.one_body, hamiltonian.two_body, hamiltonian.constant)
    well, inputs = TabulatedWell(f"hamiltonian-{listed.digest[:8]}", listed.digest), Memory({}, {listed.digest: listed})
    point = _only(expand([with_listed(grid, well, size, kind="qdflow.Hamiltonian")]))
    return point.with_listed_orbitals(inputs), inputs


def _only(points: list[Point]) -> Point:
    if len(points) > 1:
        first, *others = (point.as_json() for point in (points[0], points[1], points[-1]))
        varied = [name for other in others for name in first | other if first.get(name) != other.get(name)]
        raise InputError(
            f"solve computes one point, but these parameters make {len(points):,}, which differ in {varied[0]}. "
            "Give one value for each, or use qdflow.run for a sweep."
        )
    return points[0]

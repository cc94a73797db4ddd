"""Points that rest on the same CCSD, of whatever method, are a family that solves it once."""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from qdflow.base.resources import Estimate, Resources
from qdflow.base.stages import OF_START
from qdflow.methods.closed_shell.estimate import UP_TO_AMPLITUDES, closed_shell_estimate
from qdflow.methods.family import Family
from qdflow.methods.method import Method
from qdflow.model.point import Point
from qdflow.model.sectors.quasiparticle import closed_electrons, closed_neighbours, closed_shell_of

_LEAST_SECONDS = 1e-3
_WORTH_REPEATING = 2  # a family is cut only after points that take this many times as long as their CCSD

Member = tuple[Point, Estimate]


class OnCcsd(Method):
    family_name = "ccsd"
    after_ccsd: str  # like `solve`, but it also takes the solved `ClosedShell`
    share_of_ccsd = 1.0  # in the work of a point that is alone, roughly

    def families(
        self, alone: Sequence[Member], resources: Resources, begun: Container[str], longest: float
    ) -> list[Family]:
        """A closed shell with a checkpoint of its own has its amplitudes there, and goes on alone."""
        by_dot = defaultdict(list)
        for point, estimate in alone:
            if point.dot.electrons % 2 or point.key not in begun:
                by_dot[_all_but_electrons(point)].append((point, estimate))
        return [
            family
            for members in by_dot.values()
            for group in _by_closed_shell(members)
            if len(group) > 1 or group[0][0].key + OF_START in begun
            for family in _families(group, resources, longest)
        ]


def _all_but_electrons(point: Point) -> Hashable:
    """That the amplitudes depend on. The effort counts, so that no point gets further in company than alone."""
    return point.basis, point.hamiltonian.identity, point.options["orbitals"], point.effort


def _is_undecided(point: Point) -> bool:
    """Whether its closed shell depends on levels that only the run will find."""
    is_known = point.hamiltonian.has_levels or point.dot.electrons % 2 == 0
    return not is_known and len(closed_neighbours(point)) > 1


def _by_closed_shell(members: list[Member]) -> Iterator[list[Member]]:
    """A point that may go either way stands between its two closed shells, and joins them into one family."""

    def place(member: Member) -> int:
        return member[0].dot.electrons if _is_undecided(member[0]) else closed_electrons(member[0])

    group: list[Member] = []
    for member in sorted(members, key=place):
        if group and place(member) - place(group[-1]) > 1 + place(member) % 2:
            yield group
            group = []
        group.append(member)
    yield group


def _families(group: list[Member], resources: Resources, longest: float) -> Iterator[Family]:
    """The first point of each closed shell is charged with its CCSD."""

    @cache
    def ccsd_seconds(electrons: int, spread: bool) -> float:
        point = next(point for point, _ in group if closed_electrons(point) == electrons)
        return closed_shell_estimate(closed_shell_of(point), resources, spread, UP_TO_AMPLITUDES).seconds

    members: list[Member] = []
    seconds: list[float] = []
    own_work = 0.0
    for point, estimate in group:
        shared = ccsd_seconds(closed_electrons(point), estimate.workers > 1)
        own = max(estimate.seconds - shared, _LEAST_SECONDS)
        if own_work > max(longest - shared - own, _WORTH_REPEATING * shared):
            yield _family(members, seconds)
            members, seconds, own_work = [], [], 0.0
        own_work += own
        is_first = not members or closed_electrons(members[-1][0]) != closed_electrons(point)
        members.append((point, estimate))
        seconds.append(own + shared * is_first)
    yield _family(members, seconds)


def _family(members: list[Member], seconds: list[float]) -> Family:
    each = [estimate for _, estimate in members]
    estimate = replace(
        max(each, key=lambda own: own.workers),
        seconds=sum(seconds),
        memory=max(own.memory for own in each),
        disk=sum(own.disk for own in each),
        checkpoint=max(own.checkpoint for own in each),
        fewest_workers=max(own.fewest_workers for own in each),
    )
    return Family("closed_shell.family:solve", tuple((point,) for point, _ in members), estimate, tuple(seconds))

"""An odd number of electrons as a closed shell with one more, or with a hole."""

from qdflow.model.point import Point

ELECTRON, HOLE = "electron", "hole"
_WIDER = 1 + 1e-6  # gaps that differ by less are equal


def may_be_closed(point: Point, electrons: int) -> bool:
    return point.hamiltonian.may_close_shell(electrons, self_consistent=point.options["orbitals"] == "hf")


def closed_m(point: Point, electrons: int) -> int:
    orbitals = point.hamiltonian.size
    return 2 * int(orbitals.rule.m_of(orbitals.labels[: electrons // 2]).sum())


def closed_neighbours(point: Point) -> list[int]:
    """The electrons of the closed shells that an odd number may be built on, ascending."""
    electrons, kind = point.dot.electrons, point.options.get("quasiparticle")
    counts = [electrons - 1] * (kind != HOLE) + [electrons + 1] * (kind != ELECTRON)
    return [count for count in counts if count and may_be_closed(point, count)]


def closed_electrons(point: Point) -> int:
    """The electrons of the point's reference. Of two closed shells, that under the wider gap wins, or the smaller."""
    if point.dot.electrons % 2 == 0:
        return point.dot.electrons
    fewer, *more = closed_neighbours(point)
    return more[0] if more and _gap(point, more[0]) > _WIDER * _gap(point, fewer) else fewer


def _gap(point: Point, electrons: int) -> float:
    """Between the highest filled level and the next. It is zero in a full basis."""
    size = point.hamiltonian.size
    return size.gap_above(electrons // 2) if electrons < 2 * len(size) else 0.0


def is_added(point: Point) -> bool:
    return point.dot.electrons > closed_electrons(point)


def closed_shell_of(point: Point) -> Point:
    """The same dot with the electrons of its reference."""
    electrons = closed_electrons(point)
    if electrons == point.dot.electrons:
        return point
    return point.changed(electrons=electrons, M=closed_m(point, electrons), sz=0.0, spin=None, states=1)


def label_of_quasiparticle(point: Point, total_m: int) -> int:
    """The label of the orbital that is filled or emptied at this M and the point's parity. A closed shell is even."""
    m = total_m - closed_m(point, closed_electrons(point))
    return point.label_at(m if is_added(point) else -m)

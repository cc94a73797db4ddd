"""A determinant, written for people."""

from collections.abc import Sequence
from typing import Any

from qdflow.model.orbitals.oscillator import fock_darwin, orbital_count
from qdflow.model.point import Point

_FEWEST_SHELLS = 3


def orbital_names(point: Point) -> list[tuple[int, ...]]:
    """(n, m) in the shells of a circular parabola, and otherwise the orbital's number alone."""
    if point.has_own_orbitals:
        return [(orbital,) for orbital in range(point.basis.size)]
    return list(zip(point.fock_darwin.n.tolist(), point.fock_darwin.m.tolist(), strict=True))


def describe_determinant(point: Point, coefficient: complex, up: Sequence[int], down: Sequence[int]) -> dict[str, Any]:
    names = orbital_names(point)
    electrons = sorted([(orbital, -0.5) for orbital in down] + [(orbital, 0.5) for orbital in up])
    by_number = " ".join(f"{orbital}{'+' if spin > 0 else '-'}" for orbital, spin in electrons)
    return {
        "weight": abs(coefficient) ** 2,
        "coefficient": coefficient,
        "notation": f"|{by_number}>" if point.has_own_orbitals else shell_notation(point.fock_darwin.shells, up, down),
        "orbitals": [(*names[orbital], spin) for orbital, spin in electrons],
    }


def shell_notation(shells: int, up: Sequence[int], down: Sequence[int]) -> str:
    """As in Olsen's thesis: a group of digits per shell, by ascending m, and for each m spin down and then spin up.

    Empty shells after the third are left out.
    """
    highest = int(fock_darwin(shells).shell[max([*up, *down])])
    groups = (
        "".join(
            f"{orbital in down:d}{orbital in up:d}" for orbital in range(orbital_count(shell), orbital_count(shell + 1))
        )
        for shell in range(max(highest + 1, min(shells, _FEWEST_SHELLS)))
    )
    return f"|{' '.join(groups)}>"

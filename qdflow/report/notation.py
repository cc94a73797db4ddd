"""A determinant, written for people."""

from collections.abc import Sequence
from typing import Any

from qdflow.model.oscillator import fock_darwin, orbital_count

_FEWEST_SHELLS = 3


def describe_determinant(shells: int, coefficient: float, up: Sequence[int], down: Sequence[int]) -> dict[str, Any]:
    orbitals = fock_darwin(shells)
    electrons = sorted([(orbital, -0.5) for orbital in down] + [(orbital, 0.5) for orbital in up])
    return {
        "weight": abs(coefficient) ** 2,
        "coefficient": coefficient,
        "notation": shell_notation(shells, up, down),
        "orbitals": [(int(orbitals.n[orbital]), int(orbitals.m[orbital]), spin) for orbital, spin in electrons],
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

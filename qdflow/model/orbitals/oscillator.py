"""The orbital set of a circular parabola: Fock-Darwin orbitals (n, m), ordered by shell and then by ascending m."""

from functools import cache

import numpy as np

from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.orbital_set import OrbitalSet


class FockDarwin(OrbitalSet):
    """The orbitals with shell = 2n + |m| < shells. Each has the label m, and the energy shell + 1 in units of Omega."""

    has_separate_blocks = True

    def __init__(self, shells: int) -> None:
        self.shells = shells
        self.shell = np.repeat(np.arange(shells), np.arange(1, shells + 1))
        first_of_shell = self.shell * (self.shell + 1) // 2
        self.m = 2 * (np.arange(len(self.shell)) - first_of_shell) - self.shell
        self.n = (self.shell - np.abs(self.m)) // 2
        super().__init__(self.shell + 1, self.m, LabelRule(), mirrored=True)

    def __reduce__(self) -> tuple[object, ...]:
        return fock_darwin, (self.shells,)

    def __repr__(self) -> str:
        return f"fock_darwin({self.shells})"

    def name(self, orbital: int) -> str:
        return f"({self.n[orbital]},{self.m[orbital]})"


@cache
def fock_darwin(shells: int) -> FockDarwin:
    return FockDarwin(shells)


def orbital_count(shells: int) -> int:
    return shells * (shells + 1) // 2


def spatial_orbital_count(shells: int) -> int:
    """In three dimensions."""
    return shells * (shells + 1) * (shells + 2) // 6


class CutShells(FockDarwin):
    """Under an energy cut, only pairs with at most `pair_quanta` fit beside the other electrons and have integrals."""

    def __init__(self, shells: int, pair_quanta: int) -> None:
        super().__init__(shells)
        self.pair_quanta, self.pair_ceiling = pair_quanta, pair_quanta + 2.0
        self._digest += f"-{pair_quanta}"

    def __reduce__(self) -> tuple[object, ...]:
        return cut_shells, (self.shells, self.pair_quanta)

    def __repr__(self) -> str:
        return f"cut_shells({self.shells}, {self.pair_quanta})"


@cache
def cut_shells(shells: int, pair_quanta: int) -> CutShells:
    return CutShells(shells, pair_quanta)


def shells_under(cut: int, electrons: int) -> CutShells:
    """One electron, or a pair, gets highest when all others are as low as they can be."""
    of_one, of_pair = (max(cut - fewest_quanta(electrons - count), 0) for count in (1, 2))
    return cut_shells(of_one + 1, of_pair if electrons > 1 else 0)


def fewest_quanta(electrons: int, sz: float = 0.0) -> int:
    """The least that a determinant can have. Shell k has k quanta, and room for k + 1 electrons of each spin."""
    up, quanta = int(electrons / 2 + abs(sz)), 0
    for left in (up, electrons - up):
        shell = 0
        while left > 0:
            quanta, left, shell = quanta + shell * min(left, shell + 1), left - shell - 1, shell + 1
    return quanta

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

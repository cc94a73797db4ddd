"""The orbitals, and the pairs of them, that some electrons can reach under an energy cut."""

from functools import cache

from qdflow.model.orbitals.oscillator import FockDarwin


class CutShells(FockDarwin):
    """Only the pairs with at most `pair_quanta` have integrals: those that fit beside the other electrons."""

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

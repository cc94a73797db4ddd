"""Combinations of determinants that have one total spin, also called configuration state functions."""

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers


class SpinBasis:
    """S^2 never leaves a configuration, so the change of basis has one small block for each.

    `configurations` numbers those, for each determinant. The new vectors take the places of their determinants, and
    `spins` has the total spin at each place.
    """

    def __init__(self, spin_squared: Floats, configurations: Ints) -> None:
        order = np.argsort(configurations, kind="stable")
        sizes = np.bincount(configurations)[configurations[order]]
        self.spins, self._blocks = np.zeros(len(order)), list[tuple[Ints, Floats]]()
        for size in set(sizes.tolist()):
            members = order[sizes == size].reshape(-1, size)
            squares, vectors = np.linalg.eigh(spin_squared[members[:, :, None], members[:, None]])
            self.spins[members] = np.abs(np.round(np.sqrt(1 + 4 * squares) - 1)) / 2
            self._blocks.append((members, vectors))

    def by_spin(self, matrices: Numbers) -> dict[float, Numbers]:
        """The block of each spin, from the lowest up, of operators on determinants that commute with S^2."""
        half = self._turned(matrices, back=False).swapaxes(-1, -2)
        whole = self._turned(half, back=False).swapaxes(-1, -2)
        places = {spin: np.flatnonzero(self.spins == spin) for spin in sorted(set(self.spins.tolist()))}
        return {spin: whole[..., own[:, None], own] for spin, own in places.items()}

    def in_determinants(self, spin: float, columns: Numbers) -> Numbers:
        """From vectors in the block of one spin."""
        whole = np.zeros((*columns.shape[:-2], len(self.spins), columns.shape[-1]), columns.dtype)
        whole[..., self.spins == spin, :] = columns
        return self._turned(whole, back=True)

    def _turned(self, columns: Numbers, back: bool) -> Numbers:
        turned = np.empty(columns.shape, columns.dtype)
        for members, vectors in self._blocks:
            turned[..., members, :] = (vectors if back else vectors.swapaxes(1, 2)) @ columns[..., members, :]
        return turned

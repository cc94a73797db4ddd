"""The single-particle basis as users see it."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from qdflow.base.arrays import Numbers
from qdflow.model.material import Material
from qdflow.model.orbitals import wavefunctions
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.unit_system import Units, UnitSystem


@dataclass(frozen=True)
class SingleParticleBasis:
    """The orbitals of one electron, in the order of integral files. `qdflow.basis` returns one.

    Attributes:
        shells: The number of oscillator shells.
        omega: The confinement, in effective atomic units.
        cartesian: True for Hermite orbitals (nx, ny), and False for Fock-Darwin orbitals (n, m).

    Example:
        >>> import qdflow
        >>> qdflow.basis(shells=3)
        SingleParticleBasis(shells=3, omega=1.0, cartesian=False)
    """

    shells: int
    omega: float = 1.0
    cartesian: bool = False

    @property
    def states(self) -> list[dict[str, Any]]:
        """Each orbital twice, with spin down and then with spin up.

        Returns:
            A dictionary for each state. It has the index of its `orbital`, its `shell` from 1, `n` and `m` (or `nx`
            and `ny`), `spin` and `energy`. `degeneracy` counts the states of its shell, and `magic_number` the
            electrons that fill all shells up to this one.

        Example:
            >>> import qdflow
            >>> state = qdflow.basis(shells=2).states[2]
            >>> state["n"], state["m"], state["spin"], state["magic_number"]
            (0, -1, -0.5, 6)
        """
        orbitals, states = fock_darwin(self.shells), []
        for orbital in range(len(orbitals)):
            n, m, shell = int(orbitals.n[orbital]), int(orbitals.m[orbital]), int(orbitals.shell[orbital])
            label = {"nx": (shell + m) // 2, "ny": (shell - m) // 2} if self.cartesian else {"n": n, "m": m}
            level = {
                "energy": self.omega * (shell + 1),
                "degeneracy": 2 * (shell + 1),
                "magic_number": (shell + 1) * (shell + 2),
            }
            states += [{"orbital": orbital, "shell": shell + 1, **label, "spin": spin, **level} for spin in (-0.5, 0.5)]
        return states

    def evaluate(self, x: ArrayLike, y: ArrayLike, *, units: Units = "atomic") -> Numbers:
        """Compute the values of the spatial orbitals at positions in the plane.

        Args:
            x: A number or an array, in effective Bohr radii.
            y: The same. It is broadcast against `x`.
            units: Only "atomic". For "lab", give `qdflow.basis` a material.

        Returns:
            An array with the broadcast shape and one more axis, the last, for the orbitals. It is complex for (n, m)
            and real for (nx, ny).

        Example:
            >>> import numpy as np
            >>> import qdflow
            >>> x = np.linspace(-2, 2, 5)
            >>> values = qdflow.basis(shells=2, cartesian=True).evaluate(x, x[:, None])
            >>> values.shape
            (5, 5, 3)
            >>> print(values[2, 2, 0].round(6))  # the lowest orbital at the centre is 1 / sqrt(pi)
            0.56419
        """
        orbitals = wavefunctions.cartesian_orbitals if self.cartesian else wavefunctions.circular_orbitals
        return orbitals(self.shells, self.omega, *UnitSystem.named(units, Material()).place(x, y)[:2])

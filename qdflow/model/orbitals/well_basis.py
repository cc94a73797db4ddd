"""Any well and its orbitals, as users see them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.base.errors import InputError
from qdflow.model.orbitals.listed import ListedOrbitals
from qdflow.model.orbitals.spatial import SpatialOrbitals
from qdflow.model.point import Point
from qdflow.model.unit_system import Units, UnitSystem
from qdflow.wells.halves import values_at
from qdflow.wells.orbitals import PlaneOrbitals
from qdflow.wells.potential import Potential
from qdflow.wells.solvers.outline import Box

PARITY_NAMES = ("parity", "parity_x", "parity_y", "parity_u", "parity_v")
_ONE_LEVEL = 1e-7  # in units of Omega


class WellBasis:
    """The lowest orbitals of one electron in any well and field. `qdflow.basis` and `PointResult.basis` give one.

    With `basis_size = "auto"` the orbitals were chosen for a point's states, and are no eigenfunctions of the well.
    They diagonalise one electron's Hamiltonian only among themselves, so their energies are upper bounds on its levels.

    Example:
        >>> import qdflow
        >>> qdflow.basis(anisotropy=1.5, basis_size=3)
        <3 orbitals from 1.25 to 2.75>
    """

    def __init__(self, point: Point, potential: Potential, next_energy: float | None = None) -> None:
        """`next_energy` is that of the lowest orbital that is left out, if it is known."""
        self._point, self._potential, self._next_energy = point, potential, next_energy
        self._hamiltonian, self._material = point.hamiltonian, point.dot.material
        self._energies = self._hamiltonian.orbital_energies(self._hamiltonian.orbital_set.energies)
        self._one_level = _ONE_LEVEL * self._hamiltonian.frequency

    def __repr__(self) -> str:
        return f"<{len(self._energies)} orbitals from {self._energies.min():.7g} to {self._energies.max():.7g}>"

    @property
    def levels(self) -> list[dict[str, Any]]:
        """Each orbital once, in the order of vectors and matrices.

        Returns:
            A dictionary for each, with the index of the `orbital`, its `energy` without the Zeeman term, and the `gap`
            to the next one up, if that is known. With a material there are also `energy_mev` and `gap_mev`. A circular
            well has `n` and `m`. Others have a parity of 1 or -1 for each mirror: `parity_x` under x -> -x,
            `parity_y`, or `parity_u` and `parity_v` along slanting axes. A field leaves only their product, `parity`.
            Three dimensions add `nz`, and the orbitals of a FCIDUMP have only their `irrep`. Chosen orbitals have
            no `gap`, and their `n` only counts those of one `m`.

        Example:
            >>> import qdflow
            >>> level = qdflow.basis(anisotropy=1.5, basis_size=3).levels[1]
            >>> level["parity_x"], level["parity_y"], round(level["energy"], 6), round(level["gap"], 6)
            (-1, 1, 2.25, 0.5)
        """
        numbers, order = quantum_numbers(self._point), np.argsort(self._energies, kind="stable")
        following = dict(zip(order.tolist(), [*self._energies[order[1:]].tolist(), self._next_energy], strict=True))
        levels = []
        for orbital, energy in enumerate(self._energies.tolist()):
            above, left_out = following[orbital], self._next_energy
            if above is not None and left_out is not None:  # a field brings orbitals of further shells down
                above = None if energy > left_out + self._one_level else min(above, left_out)
            gap = None if above is None or self._point.basis.is_auto else above - energy
            gap = 0.0 if gap is not None and abs(gap) < self._one_level else gap
            own = {name: int(values[orbital]) for name, values in numbers.items()}
            levels.append({"orbital": orbital, **own, **self._with_mev(energy=energy), **self._with_mev(gap=gap)})
        return levels

    @property
    def states(self) -> list[dict[str, Any]]:
        """Each orbital twice, with spin down and then with spin up.

        Returns:
            The `levels` with a `spin`, and with the Zeeman term in their `energy`. `degeneracy` counts the states of
            all orbitals of one level, and `magic_number` the electrons that fill the orbitals up to the end of that
            level. Both are None if the level may go on beyond the list, and for chosen orbitals.

        Example:
            >>> import qdflow
            >>> state = qdflow.basis(anisotropy=2, basis_size=4).states[4]
            >>> state["orbital"], state["spin"], state["degeneracy"], state["magic_number"]
            (2, -0.5, 4, 8)
        """
        states, margin = [], self._one_level
        for level in self.levels:
            below, through = (int((self._energies < level["energy"] + side).sum()) for side in (-margin, margin))
            is_whole = not self._point.basis.is_auto and level["energy"] + margin < (
                self._energies.max() if self._next_energy is None else self._next_energy
            )
            counts = {"degeneracy": 2 * (through - below), "magic_number": 2 * through}
            for spin in (-0.5, 0.5):
                energies = self._with_mev(energy=level["energy"] - self._point.dot.zeeman * spin)
                states.append(level | {"spin": spin} | energies | (counts if is_whole else dict.fromkeys(counts)))
        return states

    @property
    def coefficients(self) -> Numbers:
        """For a FCIDUMP or arrays, what its orbitals are made of. They are the eigenvectors of the one-body part.

        Returns:
            The unitary matrix [orbital as it was given, orbital of this basis].

        Example:
            >>> import qdflow
            >>> with open("sites.fcidump", "w") as file:
            ...     print("&FCI NORB=2, NELEC=1 /", "-1.0 2 1 0 0", "0.0 0 0 0 0", sep=chr(10), file=file)
            >>> abs(qdflow.run(integrals="sites.fcidump").point().basis.coefficients[:, 0]).round(3).tolist()
            [0.707, 0.707]
        """
        if not isinstance(orbitals := self._hamiltonian.well_orbitals, ListedOrbitals):
            raise InputError("only the orbitals of a FCIDUMP have coefficients. Use `evaluate` for their values.")
        return np.array(orbitals.core.T)

    def evaluate(self, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None, *, units: Units = "atomic") -> Numbers:
        """Compute the values of the orbitals at positions in the plane, or in space.

        Args:
            x: A number or an array, in effective Bohr radii.
            y: The same. It is broadcast against `x`.
            z: The same, in three dimensions, where it is 0 by default.
            units: "lab" for positions in nm, and orbitals that are normalised in nm.

        Returns:
            An array with the broadcast shape and one more axis, the last, for the orbitals. It is complex in a
            circular well and in a field. The gauge is then the symmetric one about the origin.

        Example:
            >>> import qdflow
            >>> values = qdflow.basis(anisotropy=4, basis_size=2).evaluate([0, 1, 2], 0)
            >>> values.shape, round(float(values[0, 0] ** 2), 4)  # 2 / pi
            ((3, 2), 0.6366)
        """
        chosen = UnitSystem.named(units, self._material)
        values = self._hamiltonian.geometry.values_at(*chosen.place(x, y, z))
        return np.asarray(values / np.sqrt(chosen.measure(in_space=self._point.dot.dimensions == 3)))

    def potential(self, x: ArrayLike, y: ArrayLike, *, units: Units = "atomic") -> Floats:
        """Compute an electron's potential energy at positions in the plane.

        Args:
            x: A number or an array, in effective Bohr radii.
            y: The same. It is broadcast against `x`.
            units: "lab" for nm and meV.

        Returns:
            The energies in effective Hartree, in the broadcast shape. A file keeps the values of its edge beyond it.

        Example:
            >>> import qdflow
            >>> qdflow.basis(anisotropy=2, basis_size=2).potential([0, 1], 1).tolist()
            [2.0, 2.5]
        """
        chosen = UnitSystem.named(units, self._material)
        return chosen.energy * values_at(self._potential, *chosen.place(x, y)[:2])

    @property
    def bohr_nm(self) -> float | None:
        """The atomic unit of length, which a point's functions use unless they are given `units="lab"`.

        Returns:
            The effective Bohr radius in nm, or None without a material.

        Example:
            >>> import qdflow
            >>> round(qdflow.basis(shells=2, material="GaAs", confinement_mev=3).bohr_nm, 2)
            9.79
        """
        return self._material.bohr_nm if self._material else None

    @property
    def box(self) -> Box:
        """Outside it every orbital has died away. Not public."""
        return self._hamiltonian.geometry.box

    @property
    def is_in_shells(self) -> bool:
        """Whether its orbitals are the shells of a circular parabola, which a field leaves unsorted. Not public."""
        return self._hamiltonian.orbital_problem is None

    def with_eigenfunctions(self, count: int) -> "WellBasis":
        """Itself, or in place of chosen orbitals up to so many of the well's own. Not public."""
        if not self._point.basis.is_auto:
            return self
        orbitals = self._point.dot.one_electron.confined_orbitals(self._potential, count)
        return WellBasis(self._point.in_lowest(orbitals), self._potential)

    def _with_mev(self, **energies: float | None) -> dict[str, float | None]:
        if not self._material:
            return energies
        unit = self._material.hartree_mev
        return energies | {f"{name}_mev": energy and unit * energy for name, energy in energies.items()}


def quantum_numbers(point: Point) -> dict[str, Ints]:
    """Of each of its orbitals, under the names that `WellBasis.levels` explains."""
    orbitals, labels = point.hamiltonian.well_orbitals, point.hamiltonian.orbital_set.labels
    if isinstance(orbitals, ListedOrbitals):
        return {"irrep": orbitals.irrep_of(labels)}
    if isinstance(orbitals, SpatialOrbitals):
        return dict(zip(("n", "m", "nz"), np.array(orbitals.numbers), strict=True))
    if not isinstance(orbitals, PlaneOrbitals):
        return {"n": np.tril(np.equal.outer(labels, labels), -1).sum(axis=1), "m": labels.copy()}
    if orbitals.omega_c:
        return {"parity": 1 - 2 * labels} if all(orbitals.mirrors) else {}
    quarter_turns = orbitals.box.frame.angle / (np.pi / 2)
    names = "uv" if abs(quarter_turns - round(quarter_turns)) > 1e-6 else "yx" if round(quarter_turns) % 2 else "xy"
    flipped = [name for name, is_mirror in zip(names, orbitals.mirrors, strict=True) if is_mirror]
    return {f"parity_{name}": 1 - 2 * (labels >> bit & 1) for bit, name in enumerate(flipped)}

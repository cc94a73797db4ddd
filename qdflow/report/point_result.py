"""One point's rows and arrays. Arrays are read from the store when they are asked for."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.base.errors import InputError, NotConvergedError
from qdflow.base.time_spent import TIME_ARRAY
from qdflow.model.point import Point
from qdflow.model.wavefunctions import density_of, fixed_point
from qdflow.report.notation import describe_determinant
from qdflow.report.rows import Row
from qdflow.store.arrays import read_array, read_elements
from qdflow.store.catalogue import Catalogue
from qdflow.store.record import Record


class PointResult:
    """One point of a sweep: its `rows`, one for each state, and its arrays. Get one from `Results.point`.

    Arrays are read from the store when they are asked for.

    Example:
        >>> import qdflow
        >>> point = qdflow.run(electrons=2, shells=3).point()
        >>> point.rows[0]["status"]
        'converged'
    """

    def __init__(self, catalogue: Catalogue, record: Record, rows: list[Row]) -> None:
        self.rows = rows
        self._catalogue, self._record = catalogue, record

    @cached_property
    def _point(self) -> Point:
        return self._record.point

    def __repr__(self) -> str:
        row = self.rows[0]
        return f"<{self._point.label()}: {row.get('energy', row['status'])}>"

    @property
    def energy(self) -> float:
        """The energy of the lowest state.

        Returns:
            The energy in effective Hartree. A point that has not converged raises `NotConvergedError`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> round(point.energy, 6)
            3.038605
        """
        return float(self._result()["states"][self._state(0)]["energy"])

    @property
    def provenance(self) -> dict[str, Any]:
        """Where the result comes from.

        Returns:
            The versions, host, time and command of the run that computed it.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> "numba" in point.provenance["libraries"]
            True
        """
        return self._catalogue.runs.get(self._result()["run"], {})

    @property
    def traceback(self) -> str | None:
        """Where the last try at this point met an unexpected exception.

        Returns:
            The text of the traceback, or None if there was none.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> point.traceback is None
            True
        """
        return (self._record.attempt or {}).get("traceback")

    def vector(self, state: int = 0) -> Floats:
        """An FCI state, read from the store.

        Args:
            state: which of the point's states, from 0 for the lowest.

        Returns:
            The normalised coefficients, in the order of `determinants`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> vector = point.vector()
            >>> len(vector), round(float(vector @ vector), 9)
            (8, 1.0)
        """
        return self._array("vectors", self._state(state))

    def determinants(self) -> tuple[Ints, Ints]:
        """What the elements of an FCI `vector` stand for.

        Returns:
            The occupied spin-up and the occupied spin-down orbitals, each with one row for every element. Orbitals are
            numbered as in `qdflow.basis`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> up, down = point.determinants()
            >>> up.shape, down.shape
            ((8, 1), (8, 1))
        """
        from qdflow.fci.determinants.listing import determinants

        self._require("vectors")
        more, fewer = determinants(self._point.sector, np.arange(self._point.sector.dimension))
        return (more, fewer) if self._point.wanted.sz >= 0 else (fewer, more)

    def leading_determinants(self, state: int = 0) -> list[dict[str, Any]]:
        """The heaviest determinants of an FCI state.

        Args:
            state: which of the point's states, from 0 for the lowest.

        Returns:
            For each, from the heaviest down: its `weight`, its `coefficient`, its `orbitals` as (n, m, spin), and a
            `notation` by shells.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> point.leading_determinants()[0]["orbitals"]
            [(0, 0, -0.5), (0, 0, 0.5)]
        """
        described, split = [], self._point.sector.up
        for coefficient, *orbitals in self._array("leading", self._state(state)).tolist():
            more, fewer = ([int(orbital.real) for orbital in part] for part in (orbitals[:split], orbitals[split:]))
            up, down = (more, fewer) if self._point.wanted.sz >= 0 else (fewer, more)
            described.append(describe_determinant(self._point.fock_darwin.shells, coefficient, up, down))
        return described

    def weights_of(self, determinants: Sequence[Sequence[tuple[int, int, float]]]) -> Floats:
        """In the lowest state, of any determinants, each given like the `orbitals` of a leading one. Not public."""
        from qdflow.fci.determinants.listing import indices_of

        labels, majority = self._point.fock_darwin, -0.5 if self._point.wanted.sz < 0 else 0.5
        index = {label: orbital for orbital, label in enumerate(zip(labels.n.tolist(), labels.m.tolist(), strict=True))}
        more, fewer = (
            [[index[n, m] for n, m, spin in each if spin == wanted] for each in determinants]
            for wanted in (majority, -majority)
        )
        self._require("vectors")
        indices = indices_of(self._point.sector, more, fewer)
        return np.abs(read_elements(self._catalogue, self._record, "vectors", self._state(0), indices)) ** 2

    def density_matrix(self, state: int = 0, spin: str | None = None) -> Floats:
        """The one-body density matrix of an FCI or Hartree-Fock state.

        Args:
            state: which of the point's states, from 0 for the lowest.
            spin: "up" or "down", or None for their sum.

        Returns:
            The matrix <a+_p a_q> between oscillator orbitals.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> round(float(point.density_matrix(spin="up").trace()), 9)
            1.0
        """
        if spin not in (None, "up", "down"):
            raise InputError(f'spin must be "up", "down" or None, not {spin!r}.')
        up, down = self._array("density_matrices", self._state(state))
        return {None: up + down, "up": up, "down": down}[spin]

    def natural_occupations(self, state: int = 0) -> Floats:
        """How far a state is from a single determinant, which has only occupations of 0, 1 and 2.

        Args:
            state: which of the point's states, from 0 for the lowest.

        Returns:
            The eigenvalues of the spin-summed density matrix, descending.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> round(float(point.natural_occupations().sum()), 9)
            2.0
        """
        return np.linalg.eigvalsh(self.density_matrix(state))[::-1].astype(float)

    def density(self, r: Any, state: int = 0) -> Floats:
        """The density of an FCI or Hartree-Fock state, which is the same in every direction.

        Args:
            r: a distance from the centre or an array of them, in effective Bohr radii.
            state: which of the point's states, from 0 for the lowest.

        Returns:
            Electrons per area, in the shape of `r`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> centre, outside = point.density([0, 3])
            >>> bool(centre > 100 * outside)
            True
        """
        return self._in_plane(self.density_matrix(state), r, 0.0)

    def spin_density(self, r: Any, state: int = 0) -> Floats:
        """The density of spin up minus that of spin down.

        Args:
            r: a distance from the centre or an array of them, in effective Bohr radii.
            state: which of the point's states, from 0 for the lowest.

        Returns:
            Electrons per area, in the shape of `r`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> bool(abs(point.spin_density(1.0)) < 1e-5)  # a singlet has none
            True
        """
        return self._in_plane(self.density_matrix(state, "up") - self.density_matrix(state, "down"), r, 0.0)

    def fixed_radius(self, state: int = 0) -> float:
        """Where `pair_distribution` holds one electron by default.

        Args:
            state: which of the point's states, from 0 for the lowest.

        Returns:
            The distance from the centre at which an electron is likeliest, in effective Bohr radii.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> 0.5 < point.fixed_radius() < 1.5
            True
        """
        return float(self._array("fixed_radius", self._state(state)) / np.sqrt(self._point.frequency))

    def pair_distribution(self, x: Any, y: Any, state: int = 0, fixed_radius: float | None = None) -> Floats:
        """The density of the other electrons of an FCI state, when one is held at (fixed_radius, 0).

        Args:
            x: a coordinate or an array of them, in effective Bohr radii.
            y: likewise; the two broadcast.
            state: which of the point's states, from 0 for the lowest.
            fixed_radius: any but the default is measured anew, in the whole vector and in this process.

        Returns:
            Electrons per area.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> near, opposite = point.pair_distribution([1, -1], 0, fixed_radius=1)
            >>> bool(near < opposite)
            True
        """
        if fixed_radius is None:
            return self._in_plane(self._array("conditional_density", self._state(state)), x, y)
        from qdflow.fci.observables import measure_vector

        there = partial(fixed_point, self._point.fock_darwin.shells, fixed_radius * np.sqrt(self._point.frequency))
        return self._in_plane(measure_vector(self._point.sector, self.vector(state), there).conditional_density, x, y)

    def _in_plane(self, matrix: Floats, x: Any, y: Any) -> Floats:
        return density_of(matrix, self._point.fock_darwin.shells, self._point.frequency, x, y)

    def orbitals(self) -> dict[str, Any]:
        """The Hartree-Fock orbitals of a point that has them.

        Returns:
            Arrays with one entry for each orbital: `n`, `m`, `occupied` and `energies`; and
            `coefficients[oscillator orbital, orbital]`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(method="hf", electrons=2, shells=3).point()
            >>> point.orbitals()["occupied"].tolist()
            [True, False, False, False, False, False]
        """
        labels = self._point.fock_darwin
        return {
            "n": labels.n.copy(),
            "m": labels.m.copy(),
            "coefficients": self._array("coefficients"),
            "energies": self._array("orbital_energies"),
            "occupied": np.arange(len(labels)) < self._point.dot.electrons // 2,
        }

    def amplitudes(self) -> dict[str, Any]:
        """The coupled-cluster amplitudes that angular momentum allows.

        Returns:
            `t1` for each (a, i) of `t1_orbitals`, and `t2` for each (a, b, i, j) of `t2_orbitals`. Orbitals are
            numbered as in `qdflow.basis`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(method="ccsd", electrons=2, shells=3).point()
            >>> point.amplitudes()["t1_orbitals"].tolist()
            [[4, 0]]
        """
        from qdflow.cc.amplitudes import label_amplitudes
        from qdflow.cc.orbitals import ReferenceOrbitals

        point, values = self._point, self._array("amplitudes", 0)
        coefficients = self._array("coefficients") if point.options["orbitals"] == "hf" else None
        return label_amplitudes(ReferenceOrbitals(point.orbital_set, point.dot.electrons // 2, coefficients), values)

    def history(self) -> Floats:
        """How the solver converged.

        Returns:
            A row for each iteration, with its energy and residual. For Hartree-Fock a third column has the largest
            change of an orbital energy.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> bool(point.history()[-1, 1] < 1e-6)
            True
        """
        return self._array("history")

    def time_spent(self) -> Floats:
        """Where the time of a chunked FCI point went. Its `rows` have the means over the workers.

        Returns:
            A row for each worker, with its seconds of arithmetic, transfer, waiting and checkpoints.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3, chunks=1, store="chunked.zarr").point()
            >>> point.time_spent().shape
            (1, 4)
        """
        if TIME_ARRAY not in self._result()["arrays"]:
            raise InputError(f"{self._point.label()} was not computed in chunks, so only its `seconds` are known.")
        return self._array(TIME_ARRAY)

    def has(self, array: str) -> bool:
        """Whether the point has converged, and its result has an array of this name. Not public."""
        return self._record.status == "converged" and array in self._result()["arrays"]

    def _result(self) -> dict[str, Any]:
        if self._record.status != "converged" or self._record.result is None:
            row = self.rows[0]
            raise NotConvergedError(
                f"{self._point.label()} is {row['status']}: {row.get('message', 'resume its store')}."
            )
        return self._record.result

    def _state(self, state: int) -> int:
        count = len(self._result()["states"])
        if not 0 <= state < count:
            raise InputError(f"{self._point.label()} has states 0 to {count - 1}, not {state}. Raise `states`.")
        if self.rows[state]["status"] != "converged":
            raise NotConvergedError(
                f"state {state} of {self._point.label()} is no result: {self.rows[state]['message']}."
            )
        return state

    def _require(self, name: str) -> None:
        if name not in self._result()["arrays"]:
            raise InputError(
                f"{self._point.label()} has no {name}; it has {', '.join(self._result()['arrays']) or 'none'}."
            )

    def _array(self, name: str, row: int | None = None) -> Floats:
        self._require(name)
        return read_array(self._catalogue, self._record, name, row)

"""A point's wave functions: FCI vectors, Hartree-Fock orbitals and coupled-cluster amplitudes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.model.orbitals.well_basis import quantum_numbers
from qdflow.model.sectors.quasiparticle import closed_electrons
from qdflow.model.sectors.sector import Sector
from qdflow.report.point.notation import describe_determinant, orbital_names
from qdflow.report.point.stored import StoredPoint
from qdflow.store.arrays import read_elements, vectors_name


class PointVectors(StoredPoint):
    def vector(self, state: int = 0) -> Floats:
        """An FCI state, read from the store.

        Args:
            state: which of the point's states, from 0 for the lowest.

        Returns:
            The normalised coefficients, in the order of `determinants`. They are complex in a field, if the well
            has no mirror line.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> vector = point.vector()
            >>> len(vector), round(float(vector @ vector), 9)
            (8, 1.0)
        """
        return self._array(*self._place(state))

    def determinants(self, state: int = 0) -> tuple[Ints, Ints]:
        """What the elements of an FCI `vector` stand for.

        Args:
            state: which of the point's states. In a well with mirror lines, each parity has its own determinants.

        Returns:
            The occupied spin-up and the occupied spin-down orbitals, each with one row for every element. Orbitals are
            numbered as in `basis`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> up, down = point.determinants()
            >>> up.shape, down.shape
            ((8, 1), (8, 1))
        """
        from qdflow.fci.determinants.listing import determinants

        self._require("vectors")
        sector = self._sector(state)
        more, fewer = determinants(sector, np.arange(sector.dimension))
        return (more, fewer) if self._point.wanted.sz >= 0 else (fewer, more)

    def leading_determinants(self, state: int = 0) -> list[dict[str, Any]]:
        """The heaviest determinants of an FCI state.

        Args:
            state: which of the point's states, from 0 for the lowest.

        Returns:
            For each, from the heaviest down: its `weight`, its `coefficient`, its `orbitals` as (n, m, spin), and a
            `notation` by shells. Outside the shells of a circular parabola the `orbitals` are (number, spin), and the
            `notation` lists those numbers with + for spin up and - for spin down.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> point.leading_determinants()[0]["orbitals"]
            [(0, 0, -0.5), (0, 0, 0.5)]
        """
        described, split = [], self._sector(state).up
        for coefficient, *orbitals in self._array("leading", state)[: self._sector(state).dimension].tolist():
            more, fewer = ([int(orbital.real) for orbital in part] for part in (orbitals[:split], orbitals[split:]))
            up, down = (more, fewer) if self._point.wanted.sz >= 0 else (fewer, more)
            described.append(describe_determinant(self._point, coefficient, up, down))
        return described

    def weights_of(self, determinants: Sequence[Sequence[tuple[Any, ...]]]) -> Floats:
        """In the lowest state, of any determinants, each given like the `orbitals` of a leading one. Not public."""
        from qdflow.fci.listed import places_of

        majority = -0.5 if self._point.wanted.sz < 0 else 0.5
        index = {name: orbital for orbital, name in enumerate(orbital_names(self._point))}
        more, fewer = (
            [[index[electron[:-1]] for electron in each if electron[-1] == wanted] for each in determinants]
            for wanted in (majority, -majority)
        )
        self._require("vectors")
        indices = places_of(self._sector(0), np.hstack([more, fewer]).astype(np.int64)).tolist()
        return np.abs(read_elements(self._catalogue, self._record, *self._place(0), indices)) ** 2

    def orbitals(self) -> dict[str, Any]:
        """The Hartree-Fock orbitals of a point that has them.

        Returns:
            Arrays with one entry for each orbital: `n`, `m`, `occupied` and `energies`; and
            `coefficients[orbital of the basis, orbital]`. A well that is not circular has no `n` and `m`, but the
            parities that its `basis.levels` have.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(method="hf", electrons=2, shells=3).point()
            >>> point.orbitals()["occupied"].tolist()
            [True, False, False, False, False, False]
        """
        coefficients = self._array("coefficients")
        # Without M the energy decides which parities are filled, so an orbital need not have that of its place.
        like = np.arange(len(coefficients)) if self._point.dot.is_circular else np.abs(coefficients).argmax(axis=0)
        return {
            **{name: values[like] for name, values in quantum_numbers(self._point).items()},
            "coefficients": coefficients,
            "energies": self._array("orbital_energies"),
            "occupied": np.arange(len(coefficients)) < closed_electrons(self._point) // 2,
        }

    def amplitudes(self) -> dict[str, Any]:
        """The coupled-cluster amplitudes that the dot's symmetry allows.

        Returns:
            `t1` for each (a, i) of `t1_orbitals`, and `t2` for each (a, b, i, j) of `t2_orbitals`. Orbitals are
            numbered as in `basis`.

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

    def _sector(self, state: int) -> Sector:
        return replace(self._point, parity=self._parities[self._state(state)]).sector

    def _place(self, state: int) -> tuple[str, int]:
        """The array that holds a state's vector, and its row there."""
        parity = self._parities[self._state(state)]
        return vectors_name(parity, self._parities[0]), self._parities[:state].count(parity)

    @cached_property
    def _parities(self) -> list[int]:
        return self._array("parities").astype(int).tolist() if self.has("parities") else [0] * len(self.rows)

"""One point's rows and arrays. Arrays are read from the store when they are asked for."""

from typing import Any

import numpy as np

from qdflow.model.arrays import Floats, Ints
from qdflow.model.errors import InputError, NotConvergedError
from qdflow.model.orbitals import filled_shells, fock_darwin
from qdflow.report.rows import Row
from qdflow.store.catalogue import Catalogue, Record


class PointResult:
    def __init__(self, catalogue: Catalogue, record: Record, rows: list[Row]) -> None:
        self.rows = rows
        self._catalogue, self._record, self._point = catalogue, record, record.point

    def __repr__(self) -> str:
        row = self.rows[0]
        return f"<{self._point.label()}: {row.get('energy', row['status'])}>"

    @property
    def energy(self) -> float:
        """Of the lowest state."""
        return float(self._result()["states"][0]["energy"])

    @property
    def provenance(self) -> dict[str, Any]:
        """The versions, host, time and command of the run that computed this result."""
        return self._catalogue.runs.get(self._result()["run"], {})

    def vector(self, state: int = 0) -> Floats:
        """The normalised FCI coefficients, in the order of `determinants`."""
        return self._array("vectors", self._state(state))

    def determinants(self) -> tuple[Ints, Ints]:
        """The occupied spin-up and spin-down orbitals of each element of `vector`."""
        from qdflow.fci.basis import determinants

        self._require("vectors")
        return determinants(self._point.sector, np.arange(self._point.sector.dimension))

    def orbitals(self) -> dict[str, Any]:
        """Hartree-Fock orbitals: `n`, `m`, `occupied`, `energies`, and `coefficients[oscillator orbital, orbital]`."""
        labels = fock_darwin(self._point.shells)
        return {
            "n": labels.n.copy(),
            "m": labels.m.copy(),
            "coefficients": self._array("coefficients"),
            "energies": self._array("orbital_energies"),
            "occupied": labels.shell < (filled_shells(self._point.electrons) or 0),
        }

    def amplitudes(self) -> dict[str, Any]:
        """Coupled-cluster amplitudes that angular momentum allows, with their orbitals in the standard order:

        `t1` for each (a, i) of `t1_orbitals`, and `t2` for each (a, b, i, j) of `t2_orbitals`.
        """
        from qdflow.cc.amplitudes import label_amplitudes

        values = self._array("amplitudes", 0)
        return label_amplitudes(self._point.shells, filled_shells(self._point.electrons) or 0, values)

    def history(self) -> Floats:
        """Per iteration: energy and residual; for Hartree-Fock also the largest change of an orbital energy."""
        return self._array("history")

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
        return state

    def _require(self, name: str) -> None:
        if name not in self._result()["arrays"]:
            raise InputError(
                f"{self._point.label()} has no {name}; it has {', '.join(self._result()['arrays']) or 'none'}."
            )

    def _array(self, name: str, row: int | None = None) -> Floats:
        from qdflow.store.arrays import read_array  # zarr is slow to import, and rows need none

        self._require(name)
        return read_array(self._catalogue.root, self._result(), name, row)

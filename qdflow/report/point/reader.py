"""Reading a point's result. Whatever has not converged, or is not there, is refused with the reason."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.base.errors import InputError, NotConvergedError
from qdflow.base.text import one_line
from qdflow.model.orbitals.geometry import Geometry
from qdflow.model.orbitals.listed import refuse_shapes
from qdflow.model.point import Point
from qdflow.model.sectors.sector import Sector
from qdflow.model.sources import Sources
from qdflow.model.unit_system import Units, UnitSystem
from qdflow.report.rows.row import Row
from qdflow.states.multiplets import Multiplets
from qdflow.states.removals import SectorStates
from qdflow.store.arrays import SPIN_COUPLINGS, read_array, read_elements, vectors_name
from qdflow.store.catalogue import Catalogue
from qdflow.store.record import Record, Result
from qdflow.store.storage import StoreFolder
from qdflow.wells.potential import Potential


class ResultSource(Protocol):
    """Where a result is read from. `qdflow.solve` has a source of its own, in memory."""

    @property
    def inputs(self) -> Sources: ...

    def array(self, name: str, row: int | None = None) -> Numbers:
        """A whole array, or one row of it."""

    def elements(self, name: str, row: int, indices: Sequence[int]) -> Numbers:
        """Some elements of a row that may be too long for the memory."""

    def provenance(self) -> dict[str, Any]: ...


class StoreSource(NamedTuple):
    catalogue: Catalogue
    record: Record

    @property
    def inputs(self) -> Sources:
        return StoreFolder(self.catalogue.root)

    def array(self, name: str, row: int | None = None) -> Numbers:
        return read_array(*self, name, row)

    def elements(self, name: str, row: int, indices: Sequence[int]) -> Numbers:
        return read_elements(*self, name, row, indices)

    def provenance(self) -> dict[str, Any]:
        return self.catalogue.runs.get(self.record.result["run"], {}) if self.record.result else {}


class Reader:
    def __init__(self, source: ResultSource, record: Record, rows: list[Row]) -> None:
        self.source, self.record, self.rows = source, record, rows

    @property
    def caption(self) -> str:
        return one_line(self.record.point.caption())

    @property
    def result(self) -> Result:
        self.require_convergence()
        assert self.record.result is not None
        return self.record.result

    @cached_property
    def point(self) -> Point:
        """With the very orbitals that its result was computed in."""
        return self.record.point.with_stored_orbitals(self.array)

    @cached_property
    def potential(self) -> Potential:
        return self.point.dot.one_electron.potential(self.source.inputs)

    @property
    def geometry(self) -> Geometry:
        if not self.point.basis.size:
            raise InputError(
                f"{self.caption} has no orbitals, and so no density but that in the rings of a circular dot."
            )
        return self.point.hamiltonian.geometry

    def units(self, units: Units) -> UnitSystem:
        return UnitSystem.named(units, self.record.point.dot.material)

    def has(self, name: str) -> bool:
        return self.record.status == "converged" and name in self.result["arrays"]

    def array(self, name: str, row: int | None = None) -> Numbers:
        self.require(name)
        return self.source.array(name, row)

    def of_state(self, name: str, state: int) -> Numbers:
        return self.array(name, self.checked(state))

    def checked(self, state: int) -> int:
        count = len(self.result["states"])
        if not 0 <= state < count:
            remedy = "Count them from 0" if state < 0 else "Raise `states`"
            raise InputError(f"{self.caption} has states 0 to {count - 1}, not {state}. {remedy}.")
        if self.rows[state]["status"] != "converged":
            raise NotConvergedError(f"state {state} of {self.caption} is no result: {self.rows[state]['message']}.")
        return state

    def require_convergence(self) -> None:
        if self.record.status != "converged":
            row = self.rows[0]
            raise NotConvergedError(f"{self.caption} is {row['status']}: {row.get('message', 'resume its store')}.")

    def require(self, name: str, remedy: str = "") -> None:
        if name not in self.result["arrays"]:
            self.require_wave_function()
            own = [each for each in self.result["arrays"] if not each.startswith("well_")]
            raise InputError(f"{self.caption} has no {name}; it has {', '.join(own) or 'none'}.{remedy}")

    def require_wave_function(self) -> None:
        if self.has(SPIN_COUPLINGS):
            raise InputError(
                f"{self.caption} was solved by patches of dots, so it has energies and densities but no wave "
                "function. For one, give a number as basis_size."
            )

    def require_vectors(self) -> None:
        self.require("vectors", ' Only method="fci" gives them.')

    def require_basis(self) -> None:
        if not self.point.basis.size:
            raise InputError(f"{self.caption} has no basis.")

    def require_shapes(self) -> None:
        if not self.point.dot.has_positions:
            refuse_shapes()

    def require_circular(self, name: str, remedy: str) -> None:
        self.require_shapes()
        if not self.point.dot.conserves_m:
            raise InputError(f"{self.caption} is not circular, so `{name}` has no meaning there. Use `{remedy}`.")

    @cached_property
    def _parities(self) -> list[int]:
        return self.array("parities").astype(int).tolist() if self.has("parities") else [0] * len(self.rows)

    def point_of(self, state: int) -> Point:
        """At the parity of this state."""
        return replace(self.point, parity=self._parities[self.checked(state)])

    def sector(self, state: int) -> Sector:
        self.require_vectors()
        return self.point_of(state).sector

    def place_of_vector(self, state: int) -> tuple[str, int]:
        """The array that holds it, and its row there."""
        parity = self._parities[self.checked(state)]
        return vectors_name(parity, self._parities[0]), self._parities[:state].count(parity)

    def vector(self, state: int) -> Numbers:
        return self.array(*self.place_of_vector(state))

    def multiplets(self, states: Iterable[int] | None = None) -> list[Multiplets]:
        """These states or all, grouped by their sector and their total spin."""
        self.require_vectors()
        groups: dict[tuple[Sector, float], list[int]] = {}
        for state in range(len(self.rows)) if states is None else states:
            groups.setdefault((self.sector(state), round(2 * self.rows[state]["total_spin"]) / 2), []).append(state)
        return [
            Multiplets(
                np.array(own), spin, self.point.wanted.sz, SectorStates(sector, np.array([*map(self.vector, own)]))
            )
            for (sector, spin), own in groups.items()
        ]

"""One point as its store has it: its rows, and its arrays, which are read when they are asked for."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError, NotConvergedError
from qdflow.base.text import one_line
from qdflow.model.orbitals.listed import ListedOrbitals, refuse_shapes
from qdflow.model.orbitals.spatial import SpatialOrbitals
from qdflow.model.orbitals.well_basis import WellBasis
from qdflow.model.point import Point
from qdflow.model.well import potential_of
from qdflow.report.rows.row import Row
from qdflow.store.arrays import read_array
from qdflow.store.catalogue import Catalogue
from qdflow.store.inputs import read_table
from qdflow.store.record import Record
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals
from qdflow.wells.potential import Potential


class StoredPoint:
    def __init__(self, catalogue: Catalogue, record: Record, rows: list[Row]) -> None:
        self.rows = rows
        self._catalogue, self._record = catalogue, record

    @cached_property
    def _point(self) -> Point:
        """With the very orbitals that its result was computed in."""
        point = self._record.point
        if not point.has_own_orbitals:
            return point
        flat = RadialOrbitals if point.dot.is_circular else PlaneOrbitals
        kind = ListedOrbitals if point.is_from_fcidump else SpatialOrbitals if point.dot.omega_z else flat
        return replace(point, attached_orbitals=kind.from_arrays(self._array))

    @cached_property
    def _potential(self) -> Potential:
        dot = self._record.point.dot
        if self._record.point.is_from_fcidump:
            return Potential(lambda x, y: refuse_shapes())
        return potential_of(dot, read_table(self._catalogue.root, dot.well_digest) if dot.well_digest else None)

    @property
    def _label(self) -> str:
        return one_line(self._record.point.label())

    @cached_property
    def basis(self) -> WellBasis:
        """The well, and the orbitals of one electron in it, in which the point's vectors and matrices are given.

        Returns:
            A `WellBasis`, with the `levels`, the orbitals' values from `evaluate`, and the `potential`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, well="double", separation=4, basis_size=6).point()
            >>> point.basis.evaluate(2, 0).shape, float(point.basis.potential(0, 0))
            ((6,), 0.5)
        """
        if not self._point.basis.size:
            raise InputError(f"{self._label} has no basis.")
        return WellBasis(self._point, self._potential)

    @property
    def solved_point(self) -> Point:
        """With the orbitals of its well. Not public."""
        return self._point

    @property
    def frequency(self) -> float:
        """Omega, the unit of its residuals. Not public."""
        point = self._record.point
        return float(self._array("well_unit")) if point.has_own_orbitals else point.frequency

    def array(self, name: str) -> Floats:
        """Any of the result's arrays, as it is stored. Not public."""
        return self._array(name)

    def has(self, array: str) -> bool:
        """Whether the point has converged, and its result has an array of this name. Not public."""
        return self._record.status == "converged" and array in self._result()["arrays"]

    def _result(self) -> dict[str, Any]:
        if self._record.status != "converged" or self._record.result is None:
            row = self.rows[0]
            raise NotConvergedError(f"{self._label} is {row['status']}: {row.get('message', 'resume its store')}.")
        return self._record.result

    def _state(self, state: int) -> int:
        count = len(self._result()["states"])
        if not 0 <= state < count:
            raise InputError(f"{self._label} has states 0 to {count - 1}, not {state}. Raise `states`.")
        if self.rows[state]["status"] != "converged":
            raise NotConvergedError(f"state {state} of {self._label} is no result: {self.rows[state]['message']}.")
        return state

    def _require(self, name: str) -> None:
        if name not in self._result()["arrays"]:
            own = [each for each in self._result()["arrays"] if not each.startswith("well_")]
            raise InputError(f"{self._label} has no {name}; it has {', '.join(own) or 'none'}.")

    def _array(self, name: str, row: int | None = None) -> Floats:
        self._require(name)
        return read_array(self._catalogue, self._record, name, row)

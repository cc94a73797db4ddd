"""The points that a sweep file and further parameters ask for together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qdflow.model.point import Point
from qdflow.sweep.reading.expand import expand
from qdflow.sweep.reading.file import read_sweep
from qdflow.sweep.reading.integral_files import IntegralFiles, with_orbitals
from qdflow.sweep.reading.parameters import overridden, parse_grid
from qdflow.sweep.reading.potentials import Potentials
from qdflow.wells.table import Table


@dataclass(frozen=True)
class Sweep:
    points: list[Point]
    integrals: IntegralFiles = field(default_factory=IntegralFiles)
    potentials: Potentials = field(default_factory=Potentials)

    @property
    def tables(self) -> dict[str, Table]:
        """By the `well_digest` that points hold."""
        return self.potentials.tables


def read_request(
    file: Path | None,
    parameters: Mapping[str, Any],
    files: Mapping[str, Path] | None = None,
    potentials: Potentials | None = None,
) -> Sweep:
    """`parameters` replace the file's values in every one of its tables.

    A sweep file names other files from its own folder, unless `files` says where its integrals are now, and
    `potentials` has its wells already.
    """
    overrides = parse_grid({key: value for key, value in parameters.items() if value is not None}, typed=True)
    grids = [overridden(grid, overrides) for grid in (read_sweep(file) if file else [{}])]
    potentials, folder = potentials or Potentials(), file.parent if file and "well" not in overrides else Path()
    grids = [each for grid in grids for each in potentials.tabulated(grid, folder)]
    potentials.say_signs()
    integrals, folder = IntegralFiles(), file.parent if file and "integrals" not in overrides else Path()
    points = [
        with_orbitals(point, integrals.hamiltonians[point.dot.well_digest or ""]) if point.is_from_fcidump else point
        for point in expand([each for grid in grids for each in integrals.resolved(grid, folder, files or {})])
    ]
    integrals.warn_of_scaling(points)
    return Sweep(points, integrals, potentials)


def default_store(file: Path | None) -> Path:
    return Path(f"{file.stem if file else 'qdflow'}.zarr")

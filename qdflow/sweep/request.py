"""The points that a sweep file and further parameters ask for together."""

import hashlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.errors import InputError, QdflowWarning
from qdflow.base.limits import MOST_INTEGRAL_BYTES
from qdflow.base.text import read_text
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.integrals.oscillator.reading import parse_integrals, shells_of
from qdflow.model.point import Point
from qdflow.sweep.expand import expand
from qdflow.sweep.file import read_sweep
from qdflow.sweep.parameters import overridden, parse_grid
from qdflow.sweep.potentials import Potentials
from qdflow.wells.table import Table

_ROUNDING_IN_FILES = 1e-5


@dataclass(frozen=True)
class Sweep:
    points: list[Point]
    integrals: dict[str, Integrals] = field(default_factory=dict)  # read from files, by the digest that points hold
    files: dict[str, Path] = field(default_factory=dict)  # where each name given as `integrals` was found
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
    folder = file.parent if file and "integrals" not in overrides else Path()
    names = dict.fromkeys(name for grid in grids for name in grid.get("integrals", []))
    paths = {name: (files or {}).get(name) or folder / Path(name).expanduser() for name in names}
    read = {name: parse_integrals(read_integral_text(path), str(path)) for name, path in paths.items()}
    digests = {name: _digest(each) for name, each in read.items()}
    for grid in (grid for grid in grids if "integrals" in grid):
        if grid.get("interaction", ["bare"]) != ["bare"]:
            raise InputError("a file of integrals replaces the interaction; leave out `interaction`.")
        for name in grid["integrals"]:
            if (shells := max(grid.get("shells", [0]))) > shells_of(read[name]):
                raise InputError(
                    f"{paths[name]} has only {shells_of(read[name])} shells, not {shells}. Use fewer, or a larger file."
                )
        grid["integrals"] = [digests[name] for name in grid["integrals"]]
    points = expand(grids)
    for name, elements in read.items():
        _warn_if_scaled_wrongly(
            paths[name], elements, [point for point in points if point.basis.integrals == digests[name]]
        )
    return Sweep(points, {digests[name]: each for name, each in read.items()}, paths, potentials)


def _warn_if_scaled_wrongly(path: Path, elements: Integrals, points: list[Point]) -> None:
    """Only the elements of 1 / r grow as sqrt(Omega). Their signs may differ with the orbitals' phases."""
    scaled = next((point for point in points if abs(point.frequency - 1) > 1e-9 and point.dot.strength), None)
    if scaled is None:
        return
    coulomb = compute_integrals(shells_of(elements))
    difference = max(
        np.abs(np.abs(elements.ordered_block(label)[1]) - np.abs(coulomb.ordered_block(label)[1])).max()
        for label in coulomb.blocks
    )
    if difference > _ROUNDING_IN_FILES:
        warnings.warn(
            f"the elements in {path} differ from Coulomb's at omega = 1 by up to {difference:.2g}, yet at Omega = "
            f"{scaled.frequency:g} they are scaled by sqrt(Omega), which is right only for 1 / r. For a screened "
            "interaction set gate_distance, thickness or screening_length in place of the file. For any other, write "
            "one file for each Omega, with its elements divided by sqrt(Omega).",
            QdflowWarning,
            stacklevel=2,
        )


def _digest(integrals: Integrals) -> str:
    return hashlib.sha256((integrals.flattened().round(13) + 0.0).astype("<f8").tobytes()).hexdigest()[:16]


def read_integral_text(path: Path) -> str:
    return read_text(path, "file of integrals", MOST_INTEGRAL_BYTES)


def default_store(file: Path | None) -> Path:
    return Path(f"{file.stem if file else 'qdflow'}.zarr")


def digest_of_file(path: Path) -> str:
    """What a point that was run with this file of integrals has as `integrals`."""
    return _digest(parse_integrals(read_integral_text(path), str(path)))

"""Turning the wells that are files, arrays or functions into tables."""

import glob
import json
import os
import re
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qdflow.base.errors import InputError
from qdflow.base.text import natural_order, suggestion
from qdflow.sweep.parameters import Grid
from qdflow.wells.kinds import DOUBLE, PARABOLIC, TabulatedWell, WellArrays, names_a_file
from qdflow.wells.table import Table

if TYPE_CHECKING:
    from qdflow.wells.reading.samples import Samples

_HOW_TO_READ = ("well_unit", "well_plane")


def needs_table(well: Any) -> bool:
    return not isinstance(well, str) or names_a_file(well)


@dataclass
class Potentials:
    """What has been read. A cluster is sent this in place of the files, and so finds the very same points."""

    tables: dict[str, Table] = field(default_factory=dict)  # by digest
    found: dict[str, list[TabulatedWell]] = field(default_factory=dict)  # by a name or pattern, its unit and its plane
    _last_read: tuple[Path, "Samples"] | None = None

    def tabulated(self, grid: Grid, folder: Path) -> list[Grid]:
        """One grid for each unit and plane, since those change a table."""
        if not any(map(needs_table, grid.get("well", []))):
            return [grid]
        has_material = "material" in grid or bool(grid.keys() & {"effective_mass", "dielectric_constant"})
        grids = []
        for unit, plane in product(*(grid.get(name, [None]) for name in _HOW_TO_READ)):
            wells = [each for well in grid["well"] for each in self.wells(well, folder, unit, plane, has_material)]
            chosen = {name: [value] for name, value in zip(_HOW_TO_READ, (unit, plane), strict=True) if name in grid}
            grids.append(grid | chosen | {"well": wells})
        return grids

    def wells(self, well: Any, folder: Path, unit: str | None, plane: float | None, has_material: bool) -> list[Any]:
        if not needs_table(well):
            return [well]
        # Most sweeps need none of the readers.
        from qdflow.wells.reading import arrays, files, functions, tabulating, units

        def keep(name: str | None, samples: "Samples") -> TabulatedWell:
            digest, table = tabulating.tabulate(samples, unit, plane, has_material)
            self.tables[digest] = table
            if name and not (unit or samples.unit):
                units.warn_of_no_unit(samples.source)
            return TabulatedWell(name or f"{kind}-{digest[:8]}", digest)

        if isinstance(well, WellArrays):
            kind = "arrays"
            return [keep(None, arrays.from_arrays("the well", well.arrays))]
        if callable(well):
            kind = re.sub(r"\W", "", getattr(well, "__name__", "function"))
            return [keep(None, functions.sample(well, units.agreed_unit("the well", None, False, unit, has_material)))]
        if (key := json.dumps([well, unit, plane, has_material])) not in self.found:
            wells = []
            for name, path in files_named(well, folder).items():
                if self._last_read is None or self._last_read[0] != path:  # one file may be cut at many planes
                    self._last_read = path, files.read_samples(path)
                wells.append(keep(name, self._last_read[1]))
            self.found[key] = wells
        return list(self.found[key])

    def as_json(self) -> dict[str, Any]:
        return {"tables": {digest: table.as_json() for digest, table in self.tables.items()}, "found": self.found}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Potentials":
        return cls(
            {digest: Table.from_json(table) for digest, table in data["tables"].items()},
            {key: [TabulatedWell(*each) for each in wells] for key, wells in data["found"].items()},
        )


def files_named(written: str, folder: Path) -> dict[str, Path]:
    """By the names that rows will have. A pattern's are in the order of the numbers in them."""
    expanded = os.path.expanduser(written)
    if os.path.exists(folder / expanded):
        return {written: folder / expanded}
    if re.search(r"[*?\[]", written):
        names = [name for name in glob.glob(expanded, root_dir=folder, recursive=True) if (folder / name).is_file()]
        if names:
            return {name: folder / name for name in sorted(names, key=natural_order)}
        raise InputError(f"well: no file matches {folder / expanded}. Check the pattern; a formula needs x, y or r.")
    if (hint := suggestion(written, (PARABOLIC, DOUBLE), cutoff=0.75)).startswith("Choose") or "." in written:
        hint = "Check the path. A well may also be parabolic, double, or a formula in x, y and r."
    raise InputError(f"well: there is no file {folder / expanded}. {hint}")

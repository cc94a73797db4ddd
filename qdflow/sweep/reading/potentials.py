"""Turning the wells that are files, arrays or functions into tables."""

import glob
import json
import os
import re
from dataclasses import dataclass, field
from itertools import groupby, product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from qdflow.base.errors import InputError
from qdflow.base.slow_work import say, slow_work
from qdflow.base.text import natural_order, suggestion
from qdflow.model.carrier import default_carrier
from qdflow.sweep.reading.parameters import Grid
from qdflow.wells.carriers import ELECTRON
from qdflow.wells.kinds import DOUBLE, PARABOLIC, TabulatedWell, WellArrays, names_a_file
from qdflow.wells.potential import Region
from qdflow.wells.reading.quantities import Wanted
from qdflow.wells.table import Table

if TYPE_CHECKING:
    from qdflow.wells.reading.samples import Samples

HOW_TO_READ = ("well_unit", "well_plane", "well_column", "carrier")


def needs_table(well: object) -> bool:
    return not isinstance(well, str) or names_a_file(well)


class Reading(NamedTuple):
    """All but the well itself that decides its table."""

    well_unit: str | None
    well_plane: float | None
    well_column: str | None
    carrier: str | None  # if it is given
    has_material: bool
    default_carrier: str = ELECTRON
    region_nm: str | None = None  # a function is sampled around the minima inside it

    @property
    def wanted(self) -> Wanted:
        return Wanted(self.well_column, self.carrier or self.default_carrier, is_carrier_given=bool(self.carrier))

    def key(self, well: str) -> str:
        """Runs that earlier versions submitted have only the first four entries."""
        carrier = self.wanted.carrier
        further = [self.well_column, carrier] if self.well_column or carrier != ELECTRON else []
        return json.dumps([well, self.well_unit, self.well_plane, self.has_material, *further])


@dataclass
class Potentials:
    """What has been read. A cluster is sent this in place of the files, and so finds the very same points."""

    tables: dict[str, Table] = field(default_factory=dict)  # by digest
    found: dict[str, list[TabulatedWell]] = field(default_factory=dict)  # by `Reading.key` of a name or pattern
    signs: dict[str, dict[str, None]] = field(default_factory=dict)  # each way in which one was read, and its wells
    _last_read: tuple[tuple[Path, Wanted], "Samples"] | None = None
    _sampled: dict[tuple[object, Reading], TabulatedWell] = field(default_factory=dict)

    def tabulated(self, grid: Grid, folder: Path) -> list[Grid]:
        """One grid for each way to read its wells, since that changes a table."""
        if not any(map(needs_table, grid.get("well", []))):
            return [grid]
        has_material = "material" in grid or bool(grid.keys() & {"effective_mass", "dielectric_constant"})
        grids, names = [], (*HOW_TO_READ, *["region_nm"] * any(map(callable, grid["well"])))
        for carrier, materials in groupby(grid.get("material", [None]), default_carrier):
            own = grid | ({"material": list(materials)} if "material" in grid else {})
            for unit, plane, column, given, *region in product(*(grid.get(name, [None]) for name in names)):
                reading = Reading(unit, plane, column, given, has_material, carrier, *region)
                wells = [each for well in grid["well"] for each in self.wells(well, folder, reading)]
                chosen = {name: [getattr(reading, name)] for name in names if name in grid}
                grids.append(own | chosen | {"well": wells})
        return grids

    def wells(self, well: object, folder: Path, reading: Reading) -> list[Any]:
        if not needs_table(well):
            return [well]
        if not isinstance(well, str):
            return [self._of_object(well, reading)]
        if (key := reading.key(well)) not in self.found:
            named = files_named(well, folder).items()
            self.found[key] = [TabulatedWell(name, self._read(path, reading, well)) for name, path in named]
        return list(self.found[key])

    def _of_object(self, well: object, reading: Reading) -> TabulatedWell:
        """Each point of a list is a grid of its own, and they often have the same function or arrays."""
        if (well, reading) not in self._sampled:
            with slow_work("Reading the well"):
                kind, samples = _sampled(well, reading)
                digest = self._keep(samples, reading)
            self._sampled[well, reading] = TabulatedWell(f"{kind}-{digest[:8]}", digest)
        return self._sampled[well, reading]

    def _read(self, path: Path, reading: Reading, written: str) -> str:
        """Returns the digest of its table."""
        from qdflow.wells.reading import files, units  # most sweeps need none of the readers

        with slow_work(f"Reading {path}"):
            if self._last_read is None or self._last_read[0] != (path, reading.wanted):  # it may be cut at many planes
                self._last_read = (path, reading.wanted), files.read_samples(path, reading.wanted)
            digest = self._keep(samples := self._last_read[1], reading, written)
        if not (reading.well_unit or samples.unit):
            units.warn_of_no_unit(samples.source)
        return digest

    def _keep(self, samples: "Samples", reading: Reading, written: str | None = None) -> str:
        from qdflow.wells.reading import quantities, tabulating, units

        stated = samples.unit, samples.is_in_nm
        unit = units.agreed_unit(samples.source, *stated, reading.well_unit, reading.has_material)
        sign = quantities.sign_of(samples.source, samples.title, unit, reading.wanted)
        digest, table = tabulating.tabulate(samples, unit, sign.factor, reading.well_plane)
        self.tables[digest] = table
        if written and unit != units.ATOMIC:
            what = f"{samples.title.split('@')[0].strip()} is" if samples.title else f"its values in {unit} are"
            self.signs.setdefault(f"{what} read as {sign.in_words}.", {})[written] = None
        return digest

    def say_signs(self) -> None:
        """One line for all files that were read alike."""
        for how, (first, *others) in self.signs.items():
            say(f"{first}{f' and {len(others)} more' * bool(others)}: {how}")

    def as_json(self) -> dict[str, Any]:
        return {"tables": {digest: table.as_json() for digest, table in self.tables.items()}, "found": self.found}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Potentials":
        return cls(
            {digest: Table.from_json(table) for digest, table in data["tables"].items()},
            {key: [TabulatedWell(*each) for each in wells] for key, wells in data["found"].items()},
        )


def _sampled(well: object, reading: Reading) -> tuple[str, "Samples"]:
    """Arrays or a function, and what rows are to call them."""
    from qdflow.wells.reading import arrays, functions, quantities, units

    if isinstance(well, WellArrays):
        return "arrays", arrays.from_python(well.arrays, reading.wanted)
    assert callable(well)
    quantities.require_no_column("the well", reading.wanted)
    unit = units.agreed_unit("the well", None, False, reading.well_unit, reading.has_material)
    sign = quantities.sign_of("the well", "", unit, reading.wanted)
    if reading.region_nm and unit == units.ATOMIC:
        raise InputError("with region_nm a function takes nm. Give a material, and meV, eV or V as its well_unit.")
    samples = functions.sample(well, unit, sign.factor, Region.of(reading.region_nm) if reading.region_nm else None)
    return re.sub(r"\W", "", getattr(well, "__name__", "function")), samples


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

"""The points that a sweep file and further parameters ask for together."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qdflow.model.point import Point
from qdflow.model.units import MATERIALS
from qdflow.sweep.expand import expand
from qdflow.sweep.file import read_sweep
from qdflow.sweep.parameters import parse_table
from qdflow.sweep.values import ALL


def requested_points(file: Path | None, parameters: Mapping[str, Any]) -> list[Point]:
    """`parameters` replace the file's values in every one of its tables."""
    overrides = parse_table({key: value for key, value in parameters.items() if value is not None}, typed=True)
    return expand([table | overrides for table in (read_sweep(file) if file else [{}])])


def default_store(file: Path | None) -> Path:
    return Path(f"{file.stem if file else 'qdflow'}.zarr")


def filter_values(parameters: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Parameters as `Results.select` takes them."""
    wanted = parse_table({key: value for key, value in parameters.items() if value is not None}, typed=True)
    for material in wanted.pop("material", []):
        for name, value in MATERIALS[material].items():
            wanted.setdefault(name, []).append(value)
    return {
        name: [None if value == "any" else value for value in values]
        for name, values in wanted.items()
        if ALL not in values
    }

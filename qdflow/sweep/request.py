"""The points that a sweep file and further parameters ask for together."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qdflow.model.point import Point
from qdflow.sweep.expand import expand
from qdflow.sweep.file import read_sweep
from qdflow.sweep.parameters import parse_table


def requested_points(file: Path | None, parameters: Mapping[str, Any]) -> list[Point]:
    """`parameters` replace the file's values in every one of its tables."""
    overrides = parse_table({key: value for key, value in parameters.items() if value is not None}, typed=True)
    return expand([table | overrides for table in (read_sweep(file) if file else [{}])])


def default_store(file: Path | None) -> Path:
    return Path(f"{file.stem if file else 'qdflow'}.zarr")

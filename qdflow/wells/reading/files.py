"""Which reader a file is for. Its contents tell, and not its name."""

import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from qdflow.base.errors import InputError
from qdflow.base.limits import MOST_POTENTIAL_BYTES
from qdflow.base.text import as_text, read_bytes
from qdflow.wells.reading.arrays import parse_numpy
from qdflow.wells.reading.nextnano import parse_avs, parse_vtk
from qdflow.wells.reading.quantities import Wanted
from qdflow.wells.reading.samples import Samples
from qdflow.wells.reading.text import parse_text

_WHAT = "file of a potential"


def read_samples(path: Path, wanted: Wanted) -> Samples:
    contents = read_bytes(path, _WHAT, MOST_POTENTIAL_BYTES)
    try:
        return _parse(path, contents, wanted)
    except InputError:
        if field := _field_beside(path):
            raise InputError(f"{path} is only a part of one of nextnano's fields. Give {field} as the well.") from None
        raise


def _parse(path: Path, contents: bytes, wanted: Wanted) -> Samples:
    if contents.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return parse_numpy(contents, str(path), wanted)
    if b"\0" in contents and _is_avs(header := contents[:20_000].decode("latin-1").replace("\r", "")):
        return _read_avs(path, header, contents, wanted)
    text = as_text(contents, path, _WHAT)
    if _is_avs(text):
        is_binary = "filetype=binary" in text[:20_000]
        return _read_avs(path, text, contents if is_binary else text.encode(), wanted)
    return (parse_vtk if "<VTKFile" in text[:1000] else parse_text)(text, str(path), wanted)


def _field_beside(path: Path) -> Path | None:
    """nextnano may keep a field's values in a .dat file and its axes in a .coord file, which a .fld file names."""
    field = path.with_suffix(".fld")
    with suppress(OSError), field.open("rb") as file:
        if field != path and (path.suffix == ".v" or os.fsencode(path.name) in file.read(20_000)):
            return field
    return None


def _is_avs(text: str) -> bool:
    return bool(re.search(r"^[ \t]*ndim[ \t]*=", text[:2000], re.M)) and "AVS" in text[:2000]


def _read_avs(path: Path, header: str, contents: bytes, wanted: Wanted) -> Samples:
    """A .fld file that names a .fld file means itself, whatever it has been renamed to. Its others lie beside it."""

    @cache
    def contents_of(name: str) -> bytes:
        if name.lower().endswith(".fld") or name == path.name:
            return contents
        if Path(name).name != name or "\0" in name:
            raise InputError(f"{path} refers to {name!r}. Keep a field's files in one folder.")
        return read_bytes(path.with_name(name), _WHAT, MOST_POTENTIAL_BYTES)

    return parse_avs(header, str(path), contents_of, wanted)

"""nextnano's fields: AVS (.fld) as text or binary, and VTK's rectilinear grids (.vtr) as text. Lengths are in nm.

nextnanopy reads them too, but it requires PyVista, and with that the whole of VTK.
"""

import re
from collections.abc import Callable
from math import prod

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError
from qdflow.wells.reading.quantities import Wanted, potential_among
from qdflow.wells.reading.samples import Samples, on_grid
from qdflow.wells.reading.text import require_count

_LONGEST_HEADER = 20_000
_BINARY_TYPES = {"double": "<f8", "float": "<f4", "xdr_double": ">f8", "xdr_float": ">f4"}


def parse_avs(header: str, source: str, contents_of: Callable[[str], bytes], wanted: Wanted) -> Samples:
    """`contents_of` gives a file that the header names, which may be the one that it stands in."""
    header = header[:_LONGEST_HEADER]
    facts = {key.lower(): value for key, value in re.findall(r"^[ \t]*(\w+)[ \t]*=[ \t]*(\S+)", header, re.M)}
    places = {
        (kind, int(number)): dict(re.findall(r"(\w+)\s*=\s*(\S+)", rest))
        for kind, number, rest in re.findall(r"^[ \t]*(variable|coord)[ \t]+(\d{1,3})[ \t](.*)", header, re.M)
    }
    titles = [each.strip() for each in re.findall(r"^[ \t]*label[ \t]*=(.*)", header, re.M)] or [""]
    if len(titles) == 1 and facts.get("veclen", "1") != "1":
        titles = re.findall(r"[^\s\[]+(?:\s*\[[^\]]*\])?", titles[0])
    if facts.get("field") != "rectilinear" or facts.get("ndim") not in ("2", "3"):
        raise InputError(f"{source} is no rectilinear field in two or three dimensions. Export the potential as one.")
    chosen = potential_among(source, titles, wanted)

    def numbers(place: dict[str, str], count: int) -> Floats:
        contents, skip = contents_of(place["file"]), int(place.get("skip", 0))
        offset, stride = int(place.get("offset", 0)), int(place.get("stride", 1))
        if place["filetype"] == "ascii":
            words = b"".join(contents.splitlines(keepends=True)[skip:]).split(None, offset + count * stride)
            found = _floats(words[offset::stride][:count], source)
        else:
            kind = np.dtype(_BINARY_TYPES[facts["data"]])
            rest = contents[skip:]
            found = np.frombuffer(rest, kind, len(rest) // kind.itemsize)[::stride][:count].astype(float)
        require_count(source, len(found), count)
        return found

    try:
        shape = [int(facts[f"dim{n + 1}"]) for n in range(int(facts["ndim"]))]
        axes = [numbers(places["coord", n + 1], count) for n, count in enumerate(shape)]
        values = numbers(places["variable", chosen + 1], prod(shape)).reshape(shape, order="F")
    except InputError:
        raise
    except (KeyError, ValueError, OverflowError):
        raise InputError(f"{source} has a header that is incomplete or damaged. Export or copy it again.") from None
    return on_grid(source, axes, values).titled(titles[chosen], unit=_unit_of(header, chosen), length="nm")


def _unit_of(header: str, quantity: int) -> str | None:
    """A header may list the units apart from the titles."""
    units = " ".join(re.findall(r"^[ \t]*unit[ \t]*=(.*)", header, re.M | re.I)).split()
    return units[min(quantity, len(units) - 1)] if units else None


def parse_vtk(text: str, source: str, wanted: Wanted) -> Samples:
    """By patterns, since an XML parser would expand whatever entities a file declares."""
    if "</VTKFile>" not in text:
        raise InputError(f"{source} ends before its closing tag. Is it cut off? Export or copy it again.")
    axes, fields = _arrays_in(text, "Coordinates"), _arrays_in(text, "PointData")
    if len(axes) not in (2, 3) or not fields or any('"ascii"' not in tag for tag, _ in axes + fields):
        raise InputError(f"{source} is no rectilinear grid with values at its points, as text. Export it as one.")
    titles = ["".join(re.findall(r'Name\s*=\s*"([^"]*)"', tag)) for tag, _ in fields]
    chosen = potential_among(source, titles, wanted)
    *coordinates, values = (_floats(body.split(), source) for _, body in [*axes, fields[chosen]])
    shape = [len(axis) for axis in coordinates]
    require_count(source, len(values), prod(shape))
    samples = on_grid(source, coordinates, values.reshape(shape, order="F"))
    return samples.titled(titles[chosen], length="nm")


def _arrays_in(text: str, element: str) -> list[tuple[str, str]]:
    inside = text.partition(f"<{element}")[2].partition(f"</{element}>")[0]
    return re.findall(r"<DataArray([^<>]*)>([^<]*)", inside)


def _floats(words: list[str] | list[bytes], source: str) -> Floats:
    try:
        return np.fromiter(map(float, words), float, len(words))
    except ValueError as error:
        word = str(error).partition(": ")[2].removeprefix("b")[:40]
        raise InputError(f"{source} has {word} among its numbers. Export or copy it again.") from None

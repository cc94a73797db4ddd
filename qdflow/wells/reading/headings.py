"""The line of labels above a file's columns."""

import csv
import re
from typing import NamedTuple

from qdflow.wells.reading.units import name_and_unit

MARKS = "#%!/ \t"  # of a comment
_AXIS = re.compile(r"(?:cp[lt]\d*)?([xyz])(?:[-_ ]?(?:coord\w*|pos\w*))?", re.I)  # COMSOL's cut planes have cpl1x
_OUTSIDE_BRACKETS = r"(?![^(\[]*[)\]])"
# COMSOL writes a sweep's parameters after the label, as in `V (V) @ 2: Vg=0.1 V, d=2`.
_PARAMETER = r"[^\s=,]+=[^\s,]+(?: [^\s=,@(\[]+(?=,| *$| +[^\s=(\[]+ *[(\[]))?"
_LABEL = re.compile(rf"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?(?:\s*@\s*(?:\d+: *)?{_PARAMETER}(?:,?\s+{_PARAMETER})*)?")
_CUTS = {
    ";": f";{_OUTSIDE_BRACKETS}",
    "|": rf"\|{_OUTSIDE_BRACKETS}",
    ",": f",{_OUTSIDE_BRACKETS}",
    "\t": r"\t+",
}


class Heading(NamedTuple):
    labels: list[str]
    separator: str | None  # None for blanks

    @property
    def names_axes(self) -> bool:
        return {"x", "y"} <= set(map(axis_of, self.labels))

    def cells(self, line: str) -> list[str]:
        """Of a line below it. A remark in the last column may hold the separator."""
        cells = next(csv.reader([line], delimiter=self.separator)) if self.separator else line.split()
        last = len(self.labels) - 1
        if may_be_remarks(self.labels[last]) and cells[last:]:
            return [*cells[:last], " ".join(cells[last:])]
        return cells


def headings_in(line: str) -> list[Heading]:
    """The ways in which a line can be cut into labels."""
    line = line.lstrip(MARKS)
    ways: list[tuple[list[str], str | None]] = [(re.split(cut, line), mark) for mark, cut in _CUTS.items()]
    ways += [(re.split(r"\t+|\s{2,}", line), None), (_LABEL.findall(line.replace('"', " ")), None)]
    return [Heading(_labels_from(pieces), mark) for pieces, mark in ways]


def _labels_from(pieces: list[str]) -> list[str]:
    """The commas between COMSOL's parameters cut its labels apart."""
    labels: list[str] = []
    for piece in filter(None, (each.strip(' \t"') for each in pieces)):
        if labels and "@" in labels[-1] and re.match(r"[\w.]+=", piece):
            piece = f"{labels.pop()}, {piece}"
        labels.append(piece)
    return labels


def axis_of(label: str) -> str | None:
    match = _AXIS.fullmatch(name_and_unit(label)[0])
    return match[1].lower() if match else None


def may_be_remarks(label: str) -> bool:
    return not axis_of(label) and not name_and_unit(label)[1]

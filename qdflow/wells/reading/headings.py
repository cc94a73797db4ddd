"""The line of titles above a file's columns."""

import csv
import re
from typing import NamedTuple

from qdflow.wells.reading.units import name_and_unit

MARKS = "#%!/ \t"  # of a comment
_AXIS = re.compile(r"(?:cp[lt]\d*)?([xyz])(?:[-_ ]?(?:coord\w*|pos\w*))?", re.I)  # COMSOL's cut planes have cpl1x
_OUTSIDE_BRACKETS = r"(?![^(\[]*[)\]])"
# COMSOL writes a sweep's parameters after the title, as in `V (V) @ 2: Vg=0.1 V, d=2`.
_PARAMETER = r"[^\s=,]+=[^\s,]+(?: [^\s=,@(\[]+(?=,| *$| +[^\s=(\[]+ *[(\[]))?"
_TITLE = re.compile(rf"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?(?:\s*@\s*(?:\d+: *)?{_PARAMETER}(?:,?\s+{_PARAMETER})*)?")
_SEPARATORS = {mark: re.escape(mark) + _OUTSIDE_BRACKETS for mark in ";|,"} | {"\t": r"\t+"}


class Heading(NamedTuple):
    titles: list[str]
    separator: str | None  # None for blanks

    @property
    def names_axes(self) -> bool:
        return {"x", "y"} <= set(map(axis_of, self.titles))

    def cells(self, line: str) -> list[str]:
        """The cells of a line below this heading. A remark in the last column may hold the separator."""
        cells = next(csv.reader([line], delimiter=self.separator)) if self.separator else line.split()
        last = len(self.titles) - 1
        if may_be_remarks(self.titles[last]) and cells[last:]:
            return [*cells[:last], " ".join(cells[last:])]
        return cells


def headings_in(line: str) -> list[Heading]:
    """The ways in which a line can be split into titles."""
    line = line.lstrip(MARKS)
    by_marks = [Heading(_titles_from(re.split(pattern, line)), mark) for mark, pattern in _SEPARATORS.items()]
    by_blanks = re.split(r"\t+|\s{2,}", line), _TITLE.findall(line.replace('"', " "))
    return by_marks + [Heading(_titles_from(pieces), None) for pieces in by_blanks]


def _titles_from(pieces: list[str]) -> list[str]:
    """The commas between COMSOL's parameters split its titles."""
    titles: list[str] = []
    for piece in filter(None, (each.strip(' \t"') for each in pieces)):
        if titles and "@" in titles[-1] and re.match(r"[\w.]+=", piece):
            piece = f"{titles.pop()}, {piece}"
        titles.append(piece)
    return titles


def axis_of(title: str) -> str | None:
    match = _AXIS.fullmatch(name_and_unit(title)[0])
    return match[1].lower() if match else None


def may_be_remarks(title: str) -> bool:
    return not axis_of(title) and not name_and_unit(title)[1]

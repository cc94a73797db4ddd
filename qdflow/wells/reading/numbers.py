"""Lines of numbers with lines of words between them, however a program or a spreadsheet has written them."""

import re
import unicodedata
from array import array
from dataclasses import dataclass, field

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError
from qdflow.wells.reading.headings import Heading, headings_in, may_be_remarks

_COMMENT = re.compile(r"[#%!]|//")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_WITH_COMMA = r"[-+]?(?:\d+(?:,\d+)?|,\d+)(?:[eEdD][-+]?\d+)?"
# Between semicolons or blanks, or in quotes, a comma can only be a decimal one.
_DECIMAL_COMMAS = re.compile(rf'[\s;]*(?:"?{_WITH_COMMA}"?[\s;]+){{2,}}"?{_WITH_COMMA}"?[\s;]*|.*"[-+]?\d*,\d[^",]*".*')
_NO_VALUE = ("", "n/a", "na", "null", "none")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|REF!|VALUE!|NUM!|NAME\?)")
_LONGEST_HEADING = 2000
_BLANKS = ' \t,;|"'


@dataclass
class Block:
    """Lines of numbers, and the lines of words before them."""

    source: str
    heading: list[str] = field(default_factory=list)
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    widths: "array[int]" = field(default_factory=lambda: array("i"))
    lines: "array[int]" = field(default_factory=lambda: array("i"))
    heading_line: int = 0  # of the first line of words that is no comment
    corner: str = ""  # a word with which the first line of numbers begins
    has_remarks: bool = False  # a column of words, which stand as NaN

    def rows(self, first: int = 0) -> Floats:
        """The rows from `first` on, which must be equally long."""
        widths = np.array(self.widths[first:])
        usual = int(np.bincount(widths).argmax()) if len(widths) > 2 else int(widths.max(initial=1))
        if len(odd := np.flatnonzero(widths != usual)):
            is_last = odd[0] == len(widths) - 1 and widths[-1] < usual
            raise InputError(
                f"{self.source}, line {self.lines[first + odd[0]]}: it has {widths[odd[0]]} numbers, and the others "
                f"{usual}. " + ("Is the file cut off? Export or copy it again." if is_last else "Mend that line.")
            )
        return np.array(self.numbers)[sum(self.widths[:first]) :].reshape(-1, usual)


def blocks_of(text: str, source: str) -> list[Block]:
    """The blocks of a text. There is at least one, and each has numbers."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").replace("\ufeff", "")
    text = _SPREADSHEET_ERROR.sub("nan", text)
    blocks, lines = [Block(source)], text.split("\n")
    has_points = has_commas = False
    columns: Heading | None = None
    for number, written in enumerate(lines, start=1):
        if not written.strip(_BLANKS):
            continue
        block, line = blocks[-1], _COMMENT.split(written, maxsplit=1)[0]
        is_decimal = _has_decimal_commas(line)
        row = _numbers(cells := _cells(line, is_decimal))
        if columns and len(row or ()) != len(columns.titles) and (remarked := _with_remarks(written, columns)):
            (row, line), blocks[0].has_remarks = remarked, True
            is_decimal = "," in line
        if row is None and not block.widths and (titled := _after_corner(line)):
            block.corner, row = titled
        if row is None and _are_mostly_numbers(cells):
            raise not_numbers(source, number, written)
        if row:
            has_points, has_commas = has_points or "." in line, has_commas or is_decimal
            if has_points and has_commas:
                raise InputError(
                    f"{source}, line {number}: the numbers have both points and commas in them. Write decimals with "
                    "a point, and leave out the marks between thousands."
                )
            block.numbers.extend(row)
            block.widths.append(len(row))
            block.lines.append(number)
            continue
        if block.widths:
            blocks.append(block := Block(source))
        block.heading.append(written.strip()[:_LONGEST_HEADING])
        if not blocks[0].widths:
            columns = _columns_named_in(block.heading[-1]) or columns
        if line.strip(_BLANKS) and not block.heading_line:
            block.heading_line = number
    if not blocks[0].widths:
        raise InputError(
            f"{source} has no lines of numbers. Give a matrix with its axes, or columns of x, y and value."
        )
    if not blocks[-1].widths:
        rest = blocks.pop()
        if rest.heading_line and re.match(r'["\s]*[-+.\d]', lines[rest.heading_line - 1]):
            raise not_numbers(source, rest.heading_line, lines[rest.heading_line - 1])
    if columns and blocks[0].has_remarks:
        return [_with_empty_remarks(block, columns) for block in blocks]
    _require_whole_ending(lines, blocks[-1])
    return blocks


def not_numbers(source: str, number: int, line: str) -> InputError:
    return InputError(
        f"{source}, line {number}: {line.strip()[:60]!r} is not a line of real numbers. Mend it, or put a # before "
        "a title. If the file is cut off there, export or copy it again."
    )


def _has_decimal_commas(line: str) -> bool:
    return "," in line and (";" in line or bool(_DECIMAL_COMMAS.fullmatch(line)))


def _are_mostly_numbers(cells: list[str]) -> bool:
    """Such a line is damaged data, and must not be passed over as a headline."""
    return len(cells) > 2 and 3 * sum(bool(re.match(r"\s*[-+(.]*\d", cell)) for cell in cells) >= 2 * len(cells)


def _cells(line: str, has_decimal_commas: bool) -> list[str]:
    if has_decimal_commas and '"' in line:
        line = re.sub(r'"[^"]*"', lambda cell: cell[0].replace(",", "."), line)
    elif has_decimal_commas:
        line = line.replace(",", ".")
    line = line.replace('"', "").strip(_BLANKS)
    for separator in ";,|":
        if separator in line:
            return line.split(separator)
    return line.split()


def _numbers(cells: list[str]) -> list[float] | None:
    try:
        return list(map(float, cells))
    except ValueError:
        cells = [_FORTRAN_EXPONENT.sub("e", cell.strip().lstrip("'")) for cell in cells]
    try:
        return [np.nan if cell.lower() in _NO_VALUE else float(cell) for cell in cells]
    except ValueError:
        return None


def _columns_named_in(line: str) -> Heading | None:
    """The columns that a line names, if they are x, y, a potential and at least one more."""
    ways = [way for way in headings_in(line) if way.names_axes and len(way.titles) > 3]
    longest = max(ways, key=lambda way: len(way.titles), default=None)
    return next((way for way in ways if way.separator), longest)


def _with_remarks(line: str, columns: Heading) -> tuple[list[float], str] | None:
    """A number for each title, with NaN for a remark; and the text of the columns that can have none."""
    if len(cells := columns.cells(line)) != len(columns.titles):
        return None
    numbers = [_numbers([cell.replace(",", ".")]) if cell.strip() else None for cell in cells]
    of_words = [title for title, number in zip(columns.titles, numbers, strict=True) if number is None]
    if not of_words or len(cells) - len(of_words) < 3 or not all(map(may_be_remarks, of_words)):
        return None
    of_data = [cell for cell, title in zip(cells, columns.titles, strict=True) if not may_be_remarks(title)]
    return [number[0] if number else np.nan for number in numbers], " ".join(of_data)


def _with_empty_remarks(block: Block, columns: Heading) -> Block:
    """A line may end before a last column of remarks."""
    widths, width = np.array(block.widths), len(columns.titles)
    if may_be_remarks(columns.titles[-1]):
        is_short = widths == width - 1
        block.numbers = array("d", np.insert(block.numbers, np.cumsum(widths)[is_short], np.nan))
        block.widths = array("i", (widths + is_short).tolist())
    return block


def _after_corner(line: str) -> tuple[str, list[float]] | None:
    """The first row of a matrix may begin with a title. A headline with some numbers in it is none."""
    if match := re.match(r'["\s]*([^\d\s,;"+.-][^\d,;\t"]*?)"?[\s,;]+(?=["\s]*[-+.\d])', line):
        rest = line[match.end() :]
        row = _numbers(_cells(rest, _has_decimal_commas(rest)))
        if row and len(row) > 3:
            return match[1], row
    return None


def _require_whole_ending(lines: list[str], last: Block) -> None:
    """A file that is cut inside its last number has no newline there, and that number is shorter than its like."""
    if last.lines[-1] == len(lines) and len(last.lines) > 3:
        *others, final = (
            len(re.split(r"[\s;,]", lines[n - 1].strip(_BLANKS))[-1].lstrip("+-")) for n in last.lines[1:][-200:]
        )
        if final < min(others):
            raise InputError(
                f"{last.source}, line {len(lines)}: the last number is shorter than all above it. Is the file cut "
                "off? Export or copy it again, or if it is whole, end it with a newline."
            )

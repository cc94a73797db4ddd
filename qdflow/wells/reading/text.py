"""The layouts of a text file: a matrix with its axes, columns, and COMSOL's three exports."""

import re
from math import prod

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError
from qdflow.wells.reading.headings import MARKS, axis_of, headings_in, may_be_remarks
from qdflow.wells.reading.numbers import Block, blocks_of, not_numbers
from qdflow.wells.reading.quantities import Wanted, potential_among, require_no_column
from qdflow.wells.reading.samples import Samples, at_points, fill_a_grid, on_grid
from qdflow.wells.reading.units import MEV, name_and_unit, unit_named

_MOST_COLUMNS = 4  # without a heading. A matrix has more.


def parse_text(text: str, source: str, wanted: Wanted) -> Samples:
    blocks = blocks_of(text, source)
    sections = {name: block for block in blocks for name in _section_names(block)}
    if "data" in sections and sections.keys() & {"grid", "coordinates"}:
        return _from_sections(sections, blocks, wanted)
    block = _joined(blocks)
    if titles := _column_titles(block) or _titles_by_dimension(block):
        _require_all_nodes(block, len(rows := block.rows()))
        return from_titled_rows(source, rows, titles, wanted, *_stated_units(block))
    _require_no_profile(block)
    if max(block.widths[:3]) > _MOST_COLUMNS:
        return _from_matrix(block, wanted)
    require_no_column(source, wanted)
    _require_all_nodes(block, len(block.widths))
    return from_rows(source, block.rows()).titled("", [], *_stated_units(block))


def from_rows(source: str, rows: Floats) -> Samples:
    """Numbers without a heading: columns of x, y, perhaps z, and the value, or else a matrix with its axes."""
    if rows.shape[1] > _MOST_COLUMNS:
        return on_grid(source, [rows[0, 1:], rows[1:, 0]], rows[1:, 1:].T)
    if rows.shape[1] < 3:
        raise InputError(
            f"{source} has {rows.shape[1]} column{'s' * (rows.shape[1] != 1)}. A potential needs x, y and a value on "
            "each line, or a matrix with x in its first row and y in its first column."
            + " If nextnano wrote it, give the .fld file that goes with it."
            * (rows.shape[1] == 1)
        )
    columns = list(rows.T)
    if len(rows) > 1 and np.isfinite(rows).all() and not fill_a_grid(columns[:-1]):
        for value in range(len(columns) - 1):  # the value stands elsewhere, if all the others fill a grid
            if fill_a_grid(others := columns[:value] + columns[value + 1 :]):
                is_index = len(others) == 3 and value == 0 and (np.diff(columns[0]) == 1).all()
                return from_rows(source, rows[:, 1:]) if is_index else at_points(source, others, columns[value])
    return at_points(source, columns[:-1], columns[-1])


def _section_names(block: Block) -> list[str]:
    matches = (re.fullmatch(r"%\s*(grid|coordinates|data)\b\s*(\(.*\))?[\s,;]*", line, re.I) for line in block.heading)
    return [match[1].lower() for match in matches if match]


def _fact(block: Block, key: str) -> str | None:
    """From a line such as `% Length unit: nm`."""
    matches = (
        re.match(rf'(?:{key})"?\s*[:=,;\t][\s,;"]*([^\s,;"]+)', line.lstrip(MARKS + '"'), re.I)
        for line in block.heading
    )
    return next((match[1] for match in matches if match), None)


def _joined(blocks: list[Block]) -> Block:
    """Comments and repeated headings may stand between the numbers."""
    first = blocks[0]
    for block in blocks[1:]:
        words = [line for line in block.heading if line[0] not in MARKS and line not in first.heading]
        if words:
            raise not_numbers(block.source, block.heading_line, words[0])
        first.numbers += block.numbers
        first.widths += block.widths
        first.lines += block.lines
    return first


def _column_titles(block: Block) -> list[str] | None:
    """The last heading that names x and y, and has a title for each column. An index may go without one."""
    width = block.widths[0]
    for number in reversed(range(len(block.heading))):
        for titles in (heading.titles for heading in headings_in(block.heading[number]) if heading.names_axes):
            if len(titles) == width - 1 and block.heading[number].lstrip('"')[0] in ",;":
                return ["", *titles]
            if len(titles) == width:
                return _with_units(titles, block.heading[number + 1 :])
            if len(titles) > width > 2 and not axis_of(last := titles[width - 1]):
                if name_and_unit(last)[1] in MEV and all(map(may_be_remarks, titles[width:])):  # and nobody made any
                    return titles[:width]
                if all(map(axis_of, titles[: width - 1])):  # the potential's own name may have blanks in it
                    return [*titles[: width - 1], " ".join(titles[width - 1 :])]
    return None


def _titles_by_dimension(block: Block) -> list[str] | None:
    """COMSOL's first columns are the coordinates, whatever they are called, and it says how many there are."""
    width, stated = block.widths[0], _fact(block, "dimension")
    if stated not in ("2", "3") or width <= (dimension := int(stated)):
        return None
    if _fact(block, "expressions") not in (None, str(width - dimension)):
        return None
    ways = [heading.titles for heading in headings_in(block.heading[-1]) if len(heading.titles) == width]
    if ways and not re.search(r"^[^@]*:", block.heading[-1]) and not any(map(axis_of, ways[0][dimension:])):
        return [*"xyz"[:dimension], *ways[0][dimension:]]
    return [*"xyz"[:dimension], *(f"column {number + 1}" for number in range(dimension, width))]


def _require_no_profile(block: Block) -> None:
    """Several energies along one line would pass for a mesh or a matrix."""
    for titles, _ in (way for line in block.heading[-1:] for way in headings_in(line)):
        if len(titles) == block.widths[0] and sum(name_and_unit(title)[1] in MEV for title in titles) > 1:
            raise InputError(
                f"{block.source} has several quantities, but no columns named x and y. A dot needs a potential in two "
                "or three dimensions: export that, or name its coordinates so."
            )


def _with_units(titles: list[str], below: list[str]) -> list[str]:
    """Spreadsheets often have the units in a row of their own."""
    for units, _ in (way for line in below[:1] for way in headings_in(line) if len(way.titles) == len(titles)):
        if any(unit_named(unit.strip("()[]")) in MEV for unit in units):
            return [f"{title} ({unit.strip('()[]')})" for title, unit in zip(titles, units, strict=True)]
    return titles


def from_titled_rows(
    source: str, rows: Floats, titles: list[str], wanted: Wanted, unit: str | None = None, length: str | None = None
) -> Samples:
    """A column of remarks is NaN. `unit` and `length` hold for the titles that state none."""
    # nextnano has a valley that is called X.
    letters = [None if name_and_unit(title)[1] in MEV and len(titles) > 3 else axis_of(title) for title in titles]
    axes = [letters.index(letter) for letter in "xyz" if letter in letters]
    others = [n for n, title in enumerate(titles) if title and n not in axes]
    others = [n for n in others if not (may_be_remarks(titles[n]) and np.isnan(rows[:, n]).mean() > 0.5)]
    if not others and len(axes) == 3:  # x, y and z, as for a surface plot
        others = [axes.pop()]
    value = others[potential_among(source, [titles[n] for n in others], wanted)]
    samples = at_points(source, [rows[:, n] for n in axes], rows[:, value])
    return samples.titled(titles[value], [titles[n] for n in axes], unit, length)


def _from_matrix(block: Block, wanted: Wanted) -> Samples:
    """The corner may be a number, a title or nothing. One with x first, as in `x\\y`, puts x down the side."""
    rows, top = block.rows(first=1), np.array(block.numbers[: block.widths[0]])
    if len(rows) == 0 or rows.shape[1] - len(top) not in (0, 1):
        raise InputError(
            f"{block.source}, line {block.lines[0]}: the first row of a matrix must have an x for each column of "
            "values below it. Is the file cut off, or is that line a title? Mend it, or put a # before it."
        )
    top, side, values = top[len(top) + 1 - rows.shape[1] :], rows[:, 0], rows[:, 1:]
    parts = [part.strip() for part in re.split(r"\\|/(?=\s*[xyXY]\b)", block.corner)]
    axes = [part for part in parts if axis_of(part)]
    is_turned = [axis_of(part) for part in axes] == ["x", "y"]
    samples = on_grid(block.source, [side, top], values) if is_turned else on_grid(block.source, [top, side], values.T)
    is_value = len(parts) == 1 and name_and_unit(parts[0])[1] in MEV
    if is_value:
        potential_among(block.source, parts, wanted)
    else:
        require_no_column(block.source, wanted)
    return samples.titled(parts[0] if is_value else "", sorted(axes, key=str.lower), *_stated_units(block))


def _from_sections(sections: dict[str, Block], blocks: list[Block], wanted: Wanted) -> Samples:
    """COMSOL's grid has a line for each axis, and values with x running fastest. Its sectionwise export lists nodes."""
    first, source = blocks[0], blocks[0].source
    data = [block for block in blocks if "data" in _section_names(block)]
    titles = [re.sub(r"^Data\s*(?:\((.*)\))?$", r"\1", each.heading[-1].strip(MARKS + ",;")) for each in data]
    chosen = potential_among(source, titles, wanted)
    values = np.array(data[chosen].numbers)
    if grid := sections.get("grid"):
        axes = np.split(np.array(grid.numbers), np.cumsum(grid.widths)[:-1])
        shape = [len(axis) for axis in axes]
    else:
        axes = list(sections["coordinates"].rows().T)
        shape = [len(axes[0])]
    if len(axes) not in (2, 3):
        raise InputError(f"{source} has {len(axes)} coordinates. Export the potential in two or three dimensions.")
    require_count(source, len(values), prod(shape))
    samples = on_grid(source, axes, values.reshape(shape, order="F")) if grid else at_points(source, axes, values)
    # In `Data (V)` the brackets hold the expression, and not its unit.
    return samples.titled(titles[chosen], [], *_stated_units(first))


def require_count(source: str, found: int, announced: int) -> None:
    if found != announced:
        cause = "Is it cut off?" if found < announced else "Has it been edited?"
        raise InputError(
            f"{source} has {found:,} values, but announces {announced:,}. {cause} Export or copy it again."
        )


def _require_all_nodes(block: Block, count: int) -> None:
    if (nodes := _fact(block, "nodes") or "").isdecimal() and len(nodes) < 15:
        require_count(block.source, count, int(nodes))


def _stated_units(block: Block) -> tuple[str | None, str | None]:
    """Of the values and of the lengths, from lines such as `# Unit: meV`."""
    return _fact(block, "(?:(?:energy|potential|value) )?unit"), _fact(block, "length unit")

"""Sweep files: TOML, whose top-level keys are the defaults of its [[calculation]] tables."""

import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from qdflow.base.errors import InputError
from qdflow.base.text import read_text, suggestion
from qdflow.sweep.reading.parameters import Grid, overridden, parse_grid
from qdflow.sweep.reading.tags import TAGS, Tags, parse_tags

_SECTION = "calculation"


class Calculation(NamedTuple):
    """A table of a sweep file, or an element of a list of points."""

    grid: Grid
    tags: Tags

    @classmethod
    def parse(
        cls, written: Mapping[str, object], locate: Callable[[str], str] = lambda key: "", typed: bool = False
    ) -> "Calculation":
        """`locate(key)` is how an error about that key begins."""
        parameters = {key: value for key, value in written.items() if key != TAGS and value is not None}
        try:
            tags = parse_tags(written.get(TAGS))
        except InputError as error:
            raise InputError(f"{locate(TAGS)}{error}") from None
        return cls(parse_grid(parameters, locate, typed), tags)

    def overridden_by(self, other: "Calculation") -> "Calculation":
        return Calculation(overridden(self.grid, other.grid), self.tags | other.tags)


def read_sweep(path: Path) -> list[Calculation]:
    text = read_text(path, "sweep file")
    document, lines = _parse_toml(text, path), text.split("\n")
    headers = [n for n, line in enumerate(lines) if re.match(rf"\s*\[\[?\s*[\"']?{_SECTION}[\"']?\s*\]", line, re.I)]

    def locator(first_line: int) -> Callable[[str], str]:
        def locate(key: str) -> str:
            pattern = re.compile(rf"(^|[{{,\[.])\s*[\"']?{re.escape(key)}[\"']?\s*[=\].]")
            found = (n for n in range(first_line, len(lines)) if pattern.search(lines[n].split("#")[0]))
            return f"{path}, line {next(found, first_line) + 1}: "

        return locate

    sections: list[tuple[dict[str, object], int]] = []
    for key in list(document):
        listed = value if isinstance(value := document[key], list) else [value]
        tables = [table for table in listed if isinstance(table, dict)]
        are_tables = bool(tables) and tables == listed
        if key.lower() == _SECTION and are_tables:
            own = [n for n in headers if key in lines[n]]
            sections += [(table, own[n] if n < len(own) else 0) for n, table in enumerate(tables)]
            del document[key]
        elif are_tables and (hint := suggestion(key, [_SECTION])).startswith("Did"):
            raise InputError(f"{locator(0)(key)}there is no table '{key}'. {hint}")

    defaults = Calculation.parse(document, locator(0))
    sections.sort(key=lambda section: section[1])
    return [defaults.overridden_by(Calculation.parse(table, locator(line))) for table, line in sections] or [defaults]


def _parse_toml(text: str, path: Path) -> dict[str, object]:
    try:
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except tomllib.TOMLDecodeError as error:
        cause, lines = re.sub(r" \(at .*\)$", "", str(error)), text.split("\n")
        number = int(match[1]) if (match := re.search(r"at line (\d+)", str(error))) else len(lines)
        line = lines[number - 1].strip()
        raise InputError(f"{path}, line {number}: {cause}: {line[:80]!r}. {_remedy(line.split('#')[0])}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} nests lists too deeply or has a number too long to be a sweep file.") from None


def _remedy(line: str) -> str:
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return 'Use straight quotes (").'
    if re.search(r"=\s*[-+]?\d+,\d|,0\d", line):
        return "Write decimals with a point (0.5), and lists in brackets ([1, 5])."
    if re.search(r"[=\[,]\s*-?\.\d|\d\.\s*($|[,\]])", line):
        return "TOML needs digits on both sides of a decimal point (0.5, 1.0)."
    if re.search(r"=\s*\[?\s*([A-Za-z]|\d+\s*(/|\.\.))", line):
        return 'Put words, fractions and short ranges in quotes: "fci", "1/2", "3..8".'
    return "A sweep file is TOML: one `key = value` per line, each key once per table."

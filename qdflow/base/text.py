"""Text files as editors save them, users' text as it is shown, and help with misspelled names."""

import codecs
import difflib
import math
import re
from collections.abc import Iterable
from pathlib import Path

from qdflow.base.errors import InputError
from qdflow.base.limits import MOST_TEXT_BYTES
from qdflow.base.resources import format_bytes

_NO_ERROR = 1e-12  # relative
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, what: str, most_bytes: int = MOST_TEXT_BYTES) -> str:
    """The file's text, with plain newlines. `what` names the kind of file in errors."""
    return as_text(read_bytes(path, what, most_bytes), path, what)


def read_bytes(path: Path, what: str, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > most_bytes else file.read(most_bytes + 1)
        too_large = max(len(data), path.stat().st_size) > most_bytes
    except OSError as error:
        raise InputError(f"cannot read the {what} {path}: {error.strerror}. Check the path.") from error
    if too_large:
        raise InputError(
            f"{path} is larger than the {format_bytes(most_bytes)} allowed for a {what}. Is it the right file?"
        )
    return data


def as_text(data: bytes, path: Path, what: str) -> str:
    text = _decode(data)
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save the {what} as plain UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) * 3 > len(data[:200]):  # UTF-16 without its mark
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        # A legacy code page. Which one is unknown, but keys and numbers are ASCII in all of them.
        return data.decode("ascii", errors="replace")


def one_line(text: str) -> str:
    """Control characters spelled out, so that a user's text cannot steer a terminal or break a table or a figure."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def with_error(value: float, error: float) -> str:
    """A value with the error of its last digits, as in 20.1593(2). An error that begins with a 1 keeps two digits."""
    if not error > _NO_ERROR * abs(value):
        return f"{value:.9f}"
    decimals = max(-math.floor(math.log10(error / 1.95)), 0)
    return f"{value:.{decimals}f}({round(error * 10**decimals)})"


def suggestion(name: str, valid: Iterable[str], cutoff: float = 0.55) -> str:
    """A sentence that offers the nearest valid name, or else all of them."""
    by_folded = {choice.lower(): choice for choice in valid}
    if nearest := difflib.get_close_matches(name.lower(), by_folded, n=1, cutoff=cutoff):
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_folded.values())}."


def natural_order(name: str) -> tuple[list[float | str], str]:
    """gate_2 before gate_10, and gate_-0.5 before both. A dash after a letter or a digit is no sign."""
    parts = re.split(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)", name)
    return [float(part) if n % 2 else part for n, part in enumerate(parts)], name

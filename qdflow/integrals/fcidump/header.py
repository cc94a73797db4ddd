"""The header of a FCIDUMP, which is a Fortran namelist."""

import re
from typing import NamedTuple

from qdflow.base.errors import InputError
from qdflow.base.limits import MOST_FCIDUMP_ORBITALS

_START = re.compile(r"^[ \t]*[&$][ \t]*FCI\b", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"[&$][ \t]*END\b|/|^[ \t]*[&$][ \t]*$", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"[!#].*")
_NAME = re.compile(r"([A-Z]\w*)\s*=")
_INTEGERS = re.compile(r"(?:(\d{1,4})\*)?([-+]?\d{1,9})")
_LONGEST = 20_000  # letters, of a header with all that comes before it
_MOMENTA = ("SYMLZ", "KSYM")  # as NECI and HANDE name them, and as block2 does
_UNSUPPORTED = {
    "UHF": "separate orbitals for the two spins. Write it from restricted ones (RHF or ROHF)",
    "IUHF": "separate orbitals for the two spins. Write it from restricted ones (RHF or ROHF)",
    "TREL": "relativistic spinors. Write it from real, restricted orbitals",
}


class Header(NamedTuple):
    orbitals: int
    electrons: int | None
    sz: float | None
    irreps: list[int]  # of the orbitals, or none
    momenta: dict[str, list[int]]  # of the orbitals, under the keys that give any
    is_general: bool | None  # whether it says by IGENERAL that it lacks 8-fold symmetry, or that it has it
    end: int  # its place in the text


def is_fcidump(text: str) -> bool:
    return bool(_START.search(text, 0, _LONGEST))


def read_header(text: str, name: str) -> Header:
    start, head = _START.search(text, 0, _LONGEST), _COMMENT.sub(lambda found: " " * len(found[0]), text[:_LONGEST])
    assert start is not None
    if not (end := _END.search(head, start.end())):
        raise InputError(f"{name}: its header does not end with &END or /. Is the file cut off?")
    _, *parts = _NAME.split(head[start.end() : end.start()].upper())
    entries = {key: re.findall(r"[^\s,]+", value) for key, value in zip(parts[::2], parts[1::2], strict=True)}
    for key, content in _UNSUPPORTED.items():
        if _is_set(entries.get(key, [])):
            raise InputError(f"{name} says by {key} that it has {content}.")

    def integers(key: str) -> list[int]:
        """`3*1` stands for 1, 1, 1."""
        found = [_INTEGERS.fullmatch(word) for word in entries.get(key, [])]
        if not all(found) or (key not in ("ORBSYM", *_MOMENTA) and len(found) > 1):
            raise InputError(f"{name}: {key} is {','.join(entries[key])!r:.60} in its header. Give whole numbers.")
        return [int(each[2]) for each in found if each for _ in range(int(each[1] or 1))]

    orbitals, electrons, twice_sz = (next(iter(integers(key)), None) for key in ("NORB", "NELEC", "MS2"))
    if orbitals is None or not 1 <= orbitals <= MOST_FCIDUMP_ORBITALS:
        raise InputError(
            f"{name}: its header must give NORB, from 1 to {MOST_FCIDUMP_ORBITALS} orbitals. "
            "Write a larger system for an active space."
        )
    if electrons is not None and (not 0 <= abs(twice_sz or 0) <= electrons <= 2 * orbitals):
        raise InputError(f"{name}: NELEC = {electrons} does not suit its NORB and MS2. Correct the header.")
    # Some programs write MS2 = 0 whatever the number of electrons.
    sz = twice_sz / 2 if electrons and twice_sz is not None and (electrons - twice_sz) % 2 == 0 else None
    momenta = {key: integers(key) for key in _MOMENTA if _is_set(entries.get(key, []))}
    is_general = _is_set(entries["IGENERAL"]) if "IGENERAL" in entries else None
    return Header(orbitals, electrons or None, sz, integers("ORBSYM"), momenta, is_general, end.end())


def _is_set(words: list[str]) -> bool:
    """Whether any is true, or a number other than zero."""
    return any(re.search("[T1-9]", word.rpartition("*")[2]) for word in words)

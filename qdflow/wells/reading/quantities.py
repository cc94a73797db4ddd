"""Which of a file's quantities is the potential, and how a carrier's energy follows from it. Their titles tell."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from qdflow.base.errors import InputError, QdflowWarning
from qdflow.wells.carriers import ELECTRON, HOLE, charge_of
from qdflow.wells.reading.units import ATOMIC, MEV, VOLTS, name_and_unit

# As COMSOL, nextnano++, nextnano3 and people write them, after any prefix such as `semi.`.
_BAND_EDGES = {
    ELECTRON: re.compile(r"(e[_ ]?c|(e_?)?(cbm?|gamma)|conduction)(?![a-z])|(x|l|delta)(_?\d|_bandedge|$)", re.I),
    HOLE: re.compile(
        r"(E[_ ]?v|E_V|e_?v(?=_)"  # eV is a unit
        r"|(?i:(e_?)?(vbm?|hh|lh)|valence|so|ch|(heavy|light)[-_ ]hole_? ?band))(?![a-z])"
    ),
}
_BANDS = {ELECTRON: "conduction", HOLE: "valence"}
_FERMI_LEVEL = re.compile(r"fermi|\be_?f[np]?(?![a-z])", re.I)
_LONGEST_LIST = 300


class Wanted(NamedTuple):
    """What the user has said of the quantity."""

    column: str | None = None
    carrier: str = ELECTRON
    is_carrier_given: bool = False


def potential_among(source: str, titles: Sequence[str], wanted: Wanted) -> int:
    """The index of the quantity that is asked for, or of the only one that can be the carrier's potential."""
    if not titles:
        raise InputError(f"{source} has only coordinates. Export the potential with them.")
    if wanted.column:
        return _named(source, titles, wanted.column)
    if len(titles) == 1:
        return 0
    candidates = [n for n, title in enumerate(titles) if name_and_unit(title)[1] in (*MEV, ATOMIC)]
    candidates = candidates or [n for n, title in enumerate(titles) if _band_of(title)]
    candidates = [n for n in candidates if not _FERMI_LEVEL.search(titles[n])]
    fitting = [n for n in candidates if _band_of(titles[n]) in (None, wanted.carrier)] or candidates
    if len(fitting) == 1:
        return fitting[0]
    likely = f" It could be {' or '.join(titles[n] for n in fitting[:4])}." if fitting else ""
    raise InputError(
        f"{source} has several quantities ({_listed(titles)}). Choose the {wanted.carrier}s' potential with "
        f"well_column.{likely}"
    )


def require_no_column(source: str, wanted: Wanted) -> None:
    if wanted.column:
        raise InputError(f"{source} has one quantity, without a label. Leave out well_column.")


def _named(source: str, titles: Sequence[str], column: str) -> int:
    """By the whole title, by its name without the unit, or by whole words of it, such as Ec in semi.Ec (V)."""
    words = re.compile(rf"(?<![^\W_]){re.escape(' '.join(column.split()))}(?![^\W_]|\.\d)", re.I)
    names = [name_and_unit(title)[0] for title in titles]
    for matches in (
        [_folded(title) == _folded(column) for title in titles],
        [_folded(name) == _folded(column) for name in names],
        [bool(words.search(name)) for name in names],
        [bool(words.search(" ".join(title.split()))) for title in titles],
    ):
        if sum(matches) == 1:
            return matches.index(True)
        if any(matches):
            alike = _listed([title for title, is_match in zip(titles, matches, strict=True) if is_match])
            raise InputError(f"{source} has several quantities like '{column}' ({alike}). Give well_column in full.")
    raise InputError(f"{source} has no quantity '{column}'. Choose well_column from: {_listed(titles)}.")


def _folded(title: str) -> str:
    return "".join(title.casefold().split())


def _listed(titles: Sequence[str]) -> str:
    text = "; ".join(titles)
    return text if len(text) <= _LONGEST_LIST else f"{text[:_LONGEST_LIST]}..."


def _band_of(title: str) -> str | None:
    """The carrier of the band whose edge this is, if it is one."""
    name = re.sub(r"^-?[\s(]*(1\s*\*\s*)?([A-Za-z]\w*\.)*", "", name_and_unit(title)[0])
    return next((carrier for carrier, pattern in _BAND_EDGES.items() if pattern.match(name)), None)


class Sign(NamedTuple):
    """A carrier's energy is `factor` times the values, once those are in meV or millivolts."""

    factor: int
    in_words: str  # completes "is read as"


def sign_of(source: str, title: str, unit: str, wanted: Wanted) -> Sign:
    """A band's edge is an electron's energy, even where COMSOL gives it in volts. A hole has the opposite one."""
    carrier, band, name = wanted.carrier, _band_of(title), name_and_unit(title)[0]
    whose = "a hole's" if carrier == HOLE else "an electron's"
    if band:
        _check_band(source, title, band, wanted)
        factor, what = -charge_of(carrier), f"the edge of a {_BANDS[band]} band"
    elif unit in VOLTS:
        factor, what = charge_of(carrier), "an electrostatic potential"
    else:
        return Sign(1, f"{whose} energy, so dots lie where it is lowest")
    if name.startswith("-"):
        factor, what = -factor, f"minus {what}"
    return Sign(factor, f"{what}, so {carrier}s gather where it is {'lowest' if factor > 0 else 'highest'}")


def _check_band(source: str, title: str, band: str, wanted: Wanted) -> None:
    if band == wanted.carrier:
        return
    mismatch = f"{source}: {title} is the edge of a {_BANDS[band]} band, but the carriers are {wanted.carrier}s"
    if not wanted.is_carrier_given:
        raise InputError(f"{mismatch} unless you say otherwise. Set carrier to {band}, or to {wanted.carrier}.")
    warnings.warn(
        f"{mismatch}. That is right only where the band gap is the same throughout. Give their own band's edge.",
        QdflowWarning,
        stacklevel=2,
    )

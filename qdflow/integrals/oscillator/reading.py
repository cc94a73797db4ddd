"""Reading a coulomb.dat: lines of `p q r s <pq|v|rs>` at omega 1, in qdflow's order and phase of the orbitals."""

import re
from array import array
from dataclasses import dataclass
from typing import cast

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.base.errors import InputError
from qdflow.base.limits import MOST_FILE_SHELLS
from qdflow.integrals.blocks import Integrals, PairBlock
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.oscillator import FockDarwin, fock_darwin, orbital_count

_ROUNDING = 2e-6  # files printed to six decimals are common
_MOST_HEADER_LINES = 10
_COMMENT = re.compile(r"[#!%]|//")
_ELEMENT = re.compile(
    r"""[\s,;|"]*""".join(
        ["", *[r"""(\d{1,9})(?:\.0*(?:e\+00)?)?(?=[\s,;|"])"""] * 4, r"([-+]?[\d.]+(?:[ed][-+]?\d+)?)", ""]
    )
)
# Between semicolons or blanks a comma can only be a decimal one.
_DECIMAL_COMMA = re.compile(
    r"""((?:"?\d+"?(?:\s*;\s*|\s+)){4}"?[-+]?\d*|(?:"?\d+"?,){4}"[-+]?\d*),(\d+(?:[ed][-+]?\d+)?"?[\s;]*)"""
)


@dataclass(frozen=True, eq=False)
class _Listing:
    name: str
    indices: Ints  # [p q r s, element], from zero
    values: Floats
    lines: Ints
    first_index: int

    def refuse(self, element: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.lines[element]}: {problem}")

    def written(self, indices: Ints) -> str:
        return " ".join(map(str, indices + self.first_index))


def parse_integrals(text: str, name: str) -> Integrals:
    """An element that is not listed is zero, unless symmetry gives it from one that is."""
    listing = _read_lines(text, name)
    size = int(listing.indices.max()) + 1
    shells = next((count for count in range(1, MOST_FILE_SHELLS + 1) if orbital_count(count) >= size), None)
    if shells is None:
        problem = f"the index is beyond {MOST_FILE_SHELLS} shells, the most that a file may have."
        raise listing.refuse(int(listing.indices.max(axis=0).argmax()), problem)
    m = fock_darwin(shells).m[listing.indices]
    allowed = m[0] + m[1] == m[2] + m[3]
    if len(wrong := np.flatnonzero(~allowed & (np.abs(listing.values) > _ROUNDING))):
        raise listing.refuse(
            wrong[0],
            f"the element {listing.written(listing.indices[:, wrong[0]])} does not conserve angular momentum, so the "
            "file has other orbitals (Cartesian, with spin, or in another order). qdflow's (n, m) are (0,0), (0,-1), "
            "(0,1), (0,-2), (1,0), (0,2), ..., as `qdflow basis` lists them.",
        )
    if orbital_count(shells) != size:
        raise InputError(
            f"{name} has {size} orbitals, which ends inside shell {shells}. Is it cut off? Give whole shells."
        )
    kept = _Listing(
        name, listing.indices[:, allowed], listing.values[allowed], listing.lines[allowed], listing.first_index
    )
    return _blocks(kept, shells)


def _read_lines(text: str, name: str) -> _Listing:
    indices, values, lines, headers = array("q"), array("d"), array("q"), 0
    for number, written in enumerate(text.replace("\N{MINUS SIGN}", "-").lower().split("\n"), start=1):
        line = _COMMENT.split(written, maxsplit=1)[0].strip()
        if not line.strip(' \t,;|"'):
            continue
        if "," in line and (comma := _DECIMAL_COMMA.fullmatch(line)):
            line = f"{comma[1]}.{comma[2]}"
        try:
            *orbitals, value = _ELEMENT.fullmatch(line[:400]).groups()  # type: ignore[union-attr]
            values.append(float(value.replace("d", "e")))
            if not abs(values[-1]) < 1e100 or len(line) > 400:
                raise ValueError
        except (AttributeError, ValueError):
            # A title, column names, or a count of what follows; but not a first element that is damaged.
            if not lines and headers < _MOST_HEADER_LINES and not re.match(r"(\d+\W+){2}\d", line):
                headers += 1
                continue
            raise InputError(
                f"{name}, line {number}: {written.strip()[:60]!r} is not four orbital indices and a finite number. "
                "If it is the last line, the file is cut off; otherwise correct it, or mark it as a comment with #."
            ) from None
        indices.extend(map(int, orbitals))
        lines.append(number)
    if not lines:
        raise InputError(f"{name} has no matrix elements. Each line must be `p q r s value`.")
    table = np.array(indices).reshape(-1, 4).T
    first_index = int(table.min() > 0)
    return _Listing(name, table - first_index, np.array(values), np.array(lines), first_index)


class _Symmetry:
    """<pq|v|rs> = <qp|v|sr> = <rs|v|pq>, and equal again with every m reversed."""

    def __init__(self, shells: int) -> None:
        self._mirror, self._shape = fock_darwin(shells).mirror, (orbital_count(shells),) * 4

    def images(self, indices: Ints) -> list[Ints]:
        return [indices[[1, 0, 3, 2]], indices[[2, 3, 0, 1]], self._mirror[indices]]

    def code(self, indices: Ints) -> Ints:
        return np.asarray(np.ravel_multi_index(tuple(indices), self._shape))

    def class_code(self, indices: Ints) -> Ints:
        """One number for all elements that are equal."""
        equal = [indices]
        for which in range(3):
            equal += [self.images(each)[which] for each in equal]
        return np.minimum.reduce([self.code(each) for each in equal])


def _check_partners(listing: _Listing, symmetry: _Symmetry) -> None:
    """A file that mostly lists both of two equal elements must always do so. One that saves lines is exempt."""
    codes, gaps = symmetry.code(listing.indices), []
    for images in symmetry.images(listing.indices):
        paired = np.flatnonzero((symmetry.code(images) != codes) & (np.abs(listing.values) > 10 * _ROUNDING))
        alone = paired[~np.isin(symmetry.code(images)[paired], codes)]
        if len(alone) > len(paired) / 2:
            return
        gaps += [(element, listing.written(images[:, element])) for element in alone[:1]]
    if gaps:
        raise listing.refuse(gaps[0][0], f"its partner {gaps[0][1]} is missing. The file is cut off or has lost lines.")


def _class_values(listing: _Listing, symmetry: _Symmetry) -> tuple[Ints, Floats]:
    """The classes of equal elements that are listed, ascending, and the value of each."""
    codes, values = symmetry.code(listing.indices), listing.values
    classes, first, of_element = np.unique(symmetry.class_code(listing.indices), return_index=True, return_inverse=True)
    if len(wrong := np.flatnonzero(~np.isclose(values, values[first[of_element]], _ROUNDING, _ROUNDING))):
        element, other = wrong[0], first[of_element[wrong[0]]]
        relation = "is the same element" if codes[element] == codes[other] else "must equal it by symmetry"
        raise listing.refuse(
            element,
            f"the value {values[element]} conflicts with {values[other]} on line {listing.lines[other]}, which "
            f"{relation}. Correct one of them; elements are <pq|v|rs>, not antisymmetrised.",
        )
    # The mean over distinct elements, so that neither repeated lines nor their order change a digit.
    distinct = np.unique(codes, return_index=True)[1]
    return classes, np.bincount(of_element[distinct], values[distinct]) / np.bincount(of_element[distinct])


def _blocks(listing: _Listing, shells: int) -> Integrals:
    symmetry = _Symmetry(shells)
    classes, values = _class_values(listing, symmetry)
    _check_partners(listing, symmetry)

    def look_up(p: Ints, q: Ints, r: Ints, s: Ints) -> Floats:
        wanted = symmetry.class_code(np.array(np.broadcast_arrays(p, q, r, s)))
        place = np.minimum(np.searchsorted(classes, wanted), len(classes) - 1)
        return np.where(classes[place] == wanted, values[place], np.nan)

    blocks = {}
    pairs = pairs_of(fock_darwin(shells))
    for pair_m in pairs.block_labels:
        p, q = pairs.unordered(pair_m)
        direct, exchange = look_up(p[:, None], q[:, None], p, q), look_up(p[:, None], q[:, None], q, p)
        if len(absent := np.flatnonzero(np.isnan(direct.diagonal()))):
            missing = listing.written(np.array([p[absent[0]], q[absent[0]]] * 2))
            raise InputError(
                f"{listing.name} lacks the direct element {missing}, so it is cut off. If that is zero, list it."
            )
        direct, exchange = np.nan_to_num(direct), np.nan_to_num(exchange)
        blocks[pair_m] = PairBlock(direct + exchange, direct - exchange)
    return Integrals(fock_darwin(shells), blocks)


def shells_of(integrals: Integrals) -> int:
    """The oscillator shells that the result of `parse_integrals` covers."""
    return cast(FockDarwin, integrals.orbitals).shells

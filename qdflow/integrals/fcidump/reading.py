"""Reading a FCIDUMP. After its header each line is `value i j k l`, with orbitals counted from 1:

i j k l   (ij|kl), for all eight that are equal to it
i j 0 0   h_ij
i 0 0 0   an orbital's energy, which is no part of the Hamiltonian
0 0 0 0   the constant
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.base.errors import InputError, QdflowWarning
from qdflow.integrals.fcidump.header import Header, read_header
from qdflow.model.listed import ListedHamiltonian

_PLAIN = str.maketrans({"D": "E", "d": "E", ",": " ", ";": " ", "!": "#"})
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}\b)")  # Fortran drops the E from 0.1E-100
_ROUNDING = 2e-6  # files printed to six decimals are common
_FORBIDDEN = 1e-7  # of the largest element: a smaller one that breaks a symmetry is noise
_MOST_IRREPS = 8

Refusal = Callable[[int, str], InputError]  # from the number of an element and its problem


def parse_fcidump(text: str, name: str) -> tuple[ListedHamiltonian, Header]:
    header = read_header(text, name)
    size, body = header.orbitals, text[header.end :].translate(_PLAIN)

    def refuse(element: int, problem: str) -> InputError:
        line = text.count("\n", 0, header.end) + next(islice(_lines(body), element, None))[0]
        return InputError(f"{name}, line {line}: {problem}")

    table = _read_table(body, refuse)
    if len(wrong := np.flatnonzero(~np.isfinite(table).all(axis=1))):
        raise refuse(wrong[0], "this is not a finite number. Write the file anew.")
    values, indices = table[:, 0], np.clip(table[:, 1:].T, 0, size).astype(np.int64)
    given = np.count_nonzero(indices, axis=0)
    is_valid = (indices == table[:, 1:].T).all(axis=0) & (np.diff(indices > 0, axis=0) <= (indices[:-1] > 0)).all(
        axis=0
    )
    if len(wrong := np.flatnonzero(~is_valid | (given == 3))):
        raise refuse(wrong[0], f"a line is `value i j k l`, with orbitals from 1 to NORB = {size}, and any zeros last.")
    if len(constants := np.flatnonzero(given == 0)) > 1:
        problem = "this is a second constant, as files with orbitals for each spin have. Use restricted orbitals."
        raise refuse(constants[1], problem)
    if not len(constants):
        raise InputError(
            f"{name} does not end with its constant, so it seems to be cut off. Copy it again, or if it is whole, "
            "add the line `0.0 0 0 0 0`."
        )

    left, right, pairs = _pair(*indices[:2] - 1), _pair(*indices[2:] - 1), size * (size + 1) // 2
    two_body = _gathered(np.flatnonzero(given == 4), _pair(left, right), values, pairs * (pairs + 1) // 2, refuse)
    one_body = _gathered(np.flatnonzero(given == 2), left, values, pairs, refuse)[_pair(*np.indices((size, size)))]
    matters = (given > 1) & (np.abs(values) > _FORBIDDEN * np.abs(values[given > 1]).max(initial=0))
    labels, first_irrep = _labels(header, indices[:, matters], name)
    return ListedHamiltonian(one_body, two_body, float(values[constants[0]]), labels, first_irrep), header


def _lines(body: str) -> Iterator[tuple[int, list[str]]]:
    """The words of each line that has any, with its number."""
    numbered = ((number, line.partition("#")[0].split()) for number, line in enumerate(io.StringIO(body), start=1))
    return ((number, words) for number, words in numbered if words)


def _read_table(body: str, refuse: Refusal) -> Floats:
    """[element, 5]. NumPy reads a sound file many times as fast as a loop over its lines."""
    if next(_lines(body), None) is None:
        return np.empty((0, 5))
    try:
        return np.loadtxt(io.StringIO(body), ndmin=2, dtype=np.dtype([("line", float, 5)]))["line"].reshape(-1, 5)
    except ValueError:
        pass
    table = []
    for element, (_, words) in enumerate(_lines(_BARE_EXPONENT.sub("E", body))):
        try:
            value, i, j, k, last = map(float, words)
        except ValueError:
            if words[0].startswith("("):
                raise refuse(element, "the elements are complex. Write the file in real orbitals.") from None
            raise refuse(
                element, "this is not `value i j k l`. Is the file cut off, or has it decimal commas?"
            ) from None
        table.append((value, i, j, k, last))
    return np.array(table)


def _pair(first: Ints, second: Ints) -> Ints:
    """The place in a lower triangle."""
    high, low = np.maximum(first, second), np.minimum(first, second)
    return np.asarray(high * (high + 1) // 2 + low)


def _gathered(elements: Ints, places: Ints, values: Floats, size: int, refuse: Refusal) -> Floats:
    """An element may be listed in several of its equal forms, and one that is not listed is zero."""
    gathered, places, values = np.zeros(size), places[elements], values[elements]
    gathered[places[::-1]] = values[::-1]
    if len(wrong := np.flatnonzero(np.abs(gathered[places] - values) > _ROUNDING * np.abs(values).max(initial=0))):
        raise refuse(
            elements[wrong[0]],
            f"this element must equal an earlier one, {gathered[places[wrong[0]]]:.9g}. A FCIDUMP has real orbitals "
            "and chemists' order, so that (ij|kl) = (ji|kl) = (kl|ij) and h_ij = h_ji.",
        )
    return gathered


def _labels(header: Header, indices: Ints, name: str) -> tuple[Ints, int]:
    """With the number of the symmetric irrep. The file's own elements tell which numbering it has.

    Molpro and Psi4 count the irreps of D2h and its subgroups from 1, and PySCF from 0. For atoms and linear molecules
    PySCF's last digit is that irrep. Counted from 0, the product of two irreps is their exclusive or.
    """
    irreps = np.array(header.irreps, dtype=np.int64)
    if len(irreps) == header.orbitals:
        for labels, first in ((irreps - 1, 1), (irreps % 10, 0)):
            of_index = np.concatenate([[0], labels])
            if 0 <= labels.min() <= labels.max() < _MOST_IRREPS and not np.bitwise_xor.reduce(of_index[indices]).any():
                return labels, first
    if len(set(header.irreps)) > 1:
        warnings.warn(
            f"the ORBSYM of {name} does not suit its orbitals and elements, so no symmetry is used. That costs time, "
            "and changes no energy.",
            QdflowWarning,
            stacklevel=2,
        )
    return np.zeros(header.orbitals, dtype=np.int64), 1

"""Reading a FCIDUMP. After its header each line is `value i j k l`, with orbitals counted from 1:

i j k l   (ij|kl), for all eight or all four that are equal to it
i j 0 0   h_ij
i 0 0 0   an orbital's energy, which is no part of the Hamiltonian
0 0 0 0   the constant, which a model may leave out
"""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.base.errors import InputError, QdflowWarning
from qdflow.integrals.fcidump.elements import Elements, Halves, Refusal
from qdflow.integrals.fcidump.header import Header, read_header
from qdflow.integrals.fcidump.symmetry import lacks_eightfold_symmetry
from qdflow.model.orbitals.listed import ListedHamiltonian, pair_place

_PLAIN = str.maketrans({"D": "E", "d": "E", ",": " ", ";": " ", "!": "#"})
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}\b)")  # Fortran drops the E from 0.1E-100
_FORBIDDEN = 1e-7  # of the largest element: a smaller one that breaks a symmetry is noise
_MOST_IRREPS = 8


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
    has_zeros_last = (np.diff(indices > 0, axis=0) <= (indices[:-1] > 0)).all(axis=0)
    is_valid = (indices == table[:, 1:].T).all(axis=0) & has_zeros_last
    if len(wrong := np.flatnonzero(~is_valid | (given == 3))):
        raise refuse(wrong[0], f"a line is `value i j k l`, with orbitals from 1 to NORB = {size}, and any zeros last.")
    if len(constants := np.flatnonzero(given == 0)) > 1:
        problem = "this is a second constant, as files with orbitals for each spin have. Use restricted orbitals."
        raise refuse(constants[1], problem)

    def elements_with(count: int) -> Elements:
        own = np.flatnonzero(given == count)
        return Elements(size, indices[:count, own] - 1, values[own], lambda each, problem: refuse(own[each], problem))

    one_body, two_body = elements_with(2), elements_with(4)
    if not len(constants):
        _check_is_whole(one_body, two_body, name)
    matters = (given > 1) & (np.abs(values) > _FORBIDDEN * np.abs(values[given > 1]).max(initial=0))
    irreps, h = _irreps(header, indices[:, matters]), one_body.gathered()[pair_place(*np.indices((size, size)))]
    momenta = header.momenta | ({} if irreps else {"ORBSYM": header.irreps})
    halves = Halves(two_body)
    is_general = lacks_eightfold_symmetry(halves, h, header._replace(momenta=momenta), name)
    rest = (float(values[constants].sum()), *(irreps or _without_symmetry(header, name)))
    if is_general:
        even, odd = (halves.aligned + halves.crossed) / 2, (halves.aligned - halves.crossed) / 2
        hamiltonian = ListedHamiltonian(h, even, *rest, odd)
    else:
        hamiltonian = ListedHamiltonian(h, two_body.gathered(), *rest)
    _check_for_spin(hamiltonian, two_body, name)
    return hamiltonian, header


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
            problem = "this is not `value i j k l`. Is the file cut off, or has it decimal commas?"
            if _is_complex(words):
                problem = "the elements are complex, and only real ones can be read. Write the file in real orbitals."
            raise refuse(element, problem) from None
        table.append((value, i, j, k, last))
    return np.array(table)


def _is_complex(words: list[str]) -> bool:
    """As `(re, im)`, as Python prints it, or in two columns. A decimal comma makes two numbers too, but no point."""
    return words[0].startswith("(") or words[0].endswith("j") or (len(words) == 6 and "." in words[0])


def _check_is_whole(one_body: Elements, two_body: Elements, name: str) -> None:
    """For a file without a constant, which is either a model or cut off.

    Programs write the interaction, then h, and then the constant. In a molecule all orbitals repel each other by
    different amounts, all have an exchange, and each has a negative h_ii.
    """
    size, direct, on_diagonal = one_body.size, two_body.between_orbitals("iijj"), np.equal(*one_body.indices)
    is_coulomb = (direct > 0).all() and np.ptp(direct.diagonal()) and two_body.between_orbitals("ijij", "ijji").all()
    lacks_levels = is_coulomb and size > 2 and 0 < len(np.unique(one_body.indices[0, on_diagonal])) < size
    remedy = "Copy it again, or if it is whole, add the line `0.0 0 0 0 0`."
    if lacks_levels or not len(one_body.values):
        lacking = "some of the h_ii" if lacks_levels else "any one-body element"
        raise InputError(f"{name} ends without {lacking} and without a constant, so it seems to be cut off. {remedy}")
    is_molecule = is_coulomb and on_diagonal.any() and (one_body.values[on_diagonal] < 0).all()
    if is_molecule or size - 1 not in one_body.indices:
        sign = "its elements look like a molecule's" if is_molecule else "its last orbital has no one-body element"
        warnings.warn(f"{name} has no constant and {sign}, so it may be cut off. {remedy}", QdflowWarning, stacklevel=2)


def _check_for_spin(hamiltonian: ListedHamiltonian, two_body: Elements, name: str) -> None:
    """Spin orbitals come in turns or in two halves. Their interaction keeps each spin, and is the same for both.

    Where no field splits their levels, the rows have a warning already.
    """
    size, matters = two_body.size, np.abs(two_body.values) > two_body.rounding
    if size % 2 or size < 4 or not matters.any():
        return
    each, (i, j, k, last) = np.arange(size), two_body.indices[:, matters]
    for partner in (each ^ 1, (each + size // 2) % size):
        spin = each > partner
        if (spin[i] != spin[j]).any() or (spin[k] != spin[last]).any():
            continue
        first, second = ([pair_place(p, q), pair_place(partner[p], partner[q])] for p, q in ((i, j), (k, last)))
        flipped = [hamiltonian.two_body[pair_place(one, other)] for one in first for other in second]
        if np.ptp(flipped, axis=0).max() <= two_body.rounding and not hamiltonian.lowest_orbitals(size).cautions:
            warnings.warn(
                f"{name} may list spin orbitals: its interaction is the same for orbitals 1 and {partner[0] + 1}, and "
                "for all such pairs. Each is taken to hold two electrons. If it holds one, the energies are far too "
                "low, so write the file in spatial orbitals and give the field as `zeeman`.",
                QdflowWarning,
                stacklevel=2,
            )
            return


def _irreps(header: Header, indices: Ints) -> tuple[Ints, int] | None:
    """The labels and the number of the symmetric irrep, if ORBSYM holds irreps. The elements tell their numbering.

    Molpro and Psi4 count the irreps of D2h and its subgroups from 1, and PySCF from 0. For atoms and linear molecules
    PySCF's last digit is that irrep. Counted from 0, the product of two irreps is their exclusive or.
    """
    irreps = np.array(header.irreps, dtype=np.int64)
    if len(irreps) == header.orbitals:
        for labels, first in ((irreps - 1, 1), (irreps % 10, 0)):
            of_index = np.concatenate([[0], labels])
            if 0 <= labels.min() <= labels.max() < _MOST_IRREPS and not np.bitwise_xor.reduce(of_index[indices]).any():
                return labels, first
    return None


def _without_symmetry(header: Header, name: str) -> tuple[Ints, int]:
    if len(set(header.irreps)) > 1:
        warnings.warn(
            f"the ORBSYM of {name} does not hold irreps of D2h that its elements conserve, so no symmetry is used. "
            "That costs time, and changes no energy.",
            QdflowWarning,
            stacklevel=2,
        )
    return np.zeros(header.orbitals, dtype=np.int64), 1

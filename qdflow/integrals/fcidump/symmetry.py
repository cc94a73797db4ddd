"""Whether an element of a FCIDUMP stands for eight equal ones, as in real orbitals, or only for its half of them.

The format does not say. Files in plane waves or in orbitals of one Lz have only the four, and show that in these ways:

- The header has IGENERAL=1.
- The two halves are listed with different values.
- A half is listed twice, as (ij|kl) and (ji|lk), and the other not at all.
- The listed elements conserve a momentum, and the missing halves would not.

A pairing model that lists one of each four shows none of them, but would make an odd interaction in real orbitals.
"""

import warnings

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints
from qdflow.base.errors import InputError, QdflowWarning
from qdflow.integrals.fcidump.elements import Halves
from qdflow.integrals.fcidump.header import Header
from qdflow.model.orbitals.listed import pair_place, rounding_of

_BEYOND_CHANCE = 8  # sets, each of which a file of real orbitals could as well have listed by its other half
_MOST_STRAYS = 4  # lone halves that nothing explains, for each set that speaks against 8-fold symmetry
_SAY_WHICH = (
    "Add IGENERAL=1 to the header if (ij|kl) and (ji|kl) differ, as in plane waves or orbitals of one Lz, or "
    "IGENERAL=0 if they are equal, as in real orbitals."
)


def lacks_eightfold_symmetry(halves: Halves, one_body: Floats, header: Header, name: str) -> bool:
    """Raises `InputError` where the file can be read either way."""
    if header.is_general is not None:
        return header.is_general and bool(len(halves.unequal) or len(halves.lone))
    if _follows_header(halves, one_body, header, name):
        return True
    signs = np.concatenate([halves.unequal, _listed_twice(halves)])
    if not len(signs):
        if not (is_general := _follows_a_momentum(halves, one_body)):
            _check_exchange(halves, one_body, name)
        _check_order(halves, name, is_general=False)
        return is_general
    _check_order(halves, name, is_general=True)
    strays = np.setdiff1d(halves.lone, signs)
    unexplained = halves.count(strays[~_is_directed(halves, one_body, strays)]) if len(strays) else 0
    if unexplained > _MOST_STRAYS * halves.count(signs):
        raise halves.elements.refuse(
            signs.max(),
            f"by this element the file lacks 8-fold symmetry, yet most are listed as if it had it. Correct the line. "
            f"{_SAY_WHICH}",
        )
    return True


def _follows_header(halves: Halves, one_body: Floats, header: Header, name: str) -> bool:
    """Whether the elements conserve a momentum that the header gives, and the missing halves would not."""
    elements, lone = halves.elements, halves.lone
    for key, given in header.momenta.items():
        if len(given) != elements.size or len(set(given)) == 1:
            continue
        momenta = np.array(given)
        i, j, k, last = momenta[elements.indices[:, np.abs(elements.values) > elements.rounding]]
        changes = np.concatenate([i - j + k - last, np.subtract(*momenta[_hoppings(one_body)])])
        period = np.gcd.reduce(changes)  # a lattice conserves momentum only up to one
        missing = 2 * np.subtract(*momenta[elements.indices[:2, lone]])
        if (missing % period if period else missing).any():
            return True
        # Q-Chem gives a SYMLZ for real orbitals too, but lists both halves.
        if key == "SYMLZ" and period and (len(lone) or not halves.has_other_half.any()):
            raise InputError(
                f"{name} says by SYMLZ that it has complex orbitals of one Lz each, but its elements do not conserve "
                "Lz. Take SYMLZ out if the orbitals are real."
            )
    return False


def _listed_twice(halves: Halves) -> Ints:
    """The lone elements whose (ji|lk) is listed too. That says nothing of (ij|ji), where it is also (kl|ij)."""
    lone, size = halves.lone, halves.elements.size
    i, j, k, last = halves.elements.indices[:, lone]
    own, reverse = (np.ravel_multi_index(each, (size,) * 4) for each in ((i, j, k, last), (j, i, last, k)))
    return lone[np.isin(reverse, own) & ((i != last) | (j != k))]


def _follows_a_momentum(halves: Halves, one_body: Floats) -> bool:
    """For a file that lists one element of each set, and names no momentum.

    Programs for real orbitals list the aligned half, and people write an exchange as (ij|ji) whatever the orbitals.
    """
    lone = halves.lone
    if not halves.is_crossed[lone].any():
        return False
    i, j, k, last = halves.elements.indices[:, lone]
    scattering = lone[pair_place(i, j) != pair_place(k, last)]
    if not len(scattering) or not _is_directed(halves, one_body, lone).all():
        return False
    if halves.has_other_half.any() or halves.count(scattering) >= _BEYOND_CHANCE:
        return True
    raise halves.elements.refuse(
        scattering[0],
        f"the elements conserve a momentum, but are too few to tell whether this one stands for (ji|kl) too. "
        f"{_SAY_WHICH}",
    )


def _is_directed(halves: Halves, one_body: Floats, chosen: Ints) -> Bools:
    """For each chosen element, whether momenta q could be conserved by all that is listed, and not by its other half.

    An element (ij|kl) demands q_i - q_j = q_l - q_k and q_i - q_l = q_j - q_k, which joins those ordered pairs. The
    other half then conserves q only if the chain of such demands leads from the pair ij to ji.
    """
    from scipy.sparse import coo_array  # slow to import
    from scipy.sparse.csgraph import connected_components

    elements, size = halves.elements, halves.elements.size
    i, j, k, last = elements.indices[:, np.abs(elements.values) > elements.rounding]
    pair, is_joined = np.arange(size**2).reshape(size, size), np.zeros((size**2, size**2), dtype=bool)
    for a, b, c, d in ((i, j, last, k), (i, last, j, k)):
        is_joined[pair[a, b], pair[c, d]] = is_joined[pair[b, a], pair[d, c]] = True
    is_joined[0, pair.diagonal()] = is_joined[0, pair[tuple(_hoppings(one_body))]] = True
    transfer = connected_components(coo_array(is_joined), directed=False)[1].reshape(size, size)
    return np.asarray((transfer != transfer.T)[tuple(elements.indices[:2, chosen])])


def _hoppings(one_body: Floats) -> Ints:
    """The i and the j of each h_ij that is more than rounding, as two rows."""
    return np.array(np.nonzero(np.abs(one_body) > rounding_of(one_body)))


def _check_exchange(halves: Halves, one_body: Floats, name: str) -> None:
    """For a file that passes for real orbitals, where a repulsion has 0 <= (ij|ij) <= (ii|jj).

    It is only warned of if a hopping or an element breaks pairs, or if it could be an attraction in real orbitals.
    """
    elements, lone = halves.elements, halves.lone
    bra, ket = pair_place(elements.indices[::2], elements.indices[1::2])
    (i, j), is_exchange, values = elements.indices[:2, lone], (bra == ket)[lone], elements.values[lone]
    lacks_direct = is_exchange & (elements.between_orbitals("iijj")[i, j] * values <= 0)
    scatters = (bra != ket) & (elements.indices[::2] != elements.indices[1::2]).any(axis=0)
    breaks_pairs = (np.abs(elements.values[scatters]) > elements.rounding).any()
    if lacks_direct.any() and not breaks_pairs and np.equal(*_hoppings(one_body)).all():
        raise elements.refuse(
            lone[lacks_direct][0],
            "this element has no (ii|jj) of its sign, so it cannot be told whether it stands for both (ij|ij) and "
            "(ij|ji). Add IGENERAL=1 to the header if it does not, as in a pairing model, or IGENERAL=0 if it does, "
            "as in real orbitals. If the file is in physicists' order, swap the two middle indices.",
        )
    if (lacks_direct | (is_exchange & (values < 0))).any():
        warnings.warn(
            f"{name} has elements (ij|ij) that are negative or lack their (ii|jj), as in a pairing model. Each element "
            f"is taken for eight equal ones, which may be wrong. {_SAY_WHICH}",
            QdflowWarning,
            stacklevel=2,
        )


def _check_order(halves: Halves, name: str, is_general: bool) -> None:
    """Physicists' <ij|kl> has the same sets of four. There the large, direct elements stand at (ij|ij), not (ii|jj).

    A file that passes for real orbitals may also be a model with exchange alone, and so is only warned of.
    """
    elements, size = halves.elements, halves.elements.size
    direct, exchange = (elements.between_orbitals(each)[np.tril_indices(size, -1)] for each in ("iijj", "ijij"))
    excess = exchange - np.abs(direct)
    if (excess < -elements.rounding).any() or not (excess > elements.rounding).any():
        return
    is_open = not is_general and len(halves.lone)
    remedy = _SAY_WHICH if is_open else f"Add IGENERAL={is_general:d} to the header."
    message = (
        f"{name} seems to be in physicists' order: its elements `i j i j` are repulsive and outweigh `i i j j`. "
        f"A FCIDUMP has (ij|kl) = <ik|jl>, so swap the two middle indices. Is the order right? {remedy}"
    )
    if is_general:
        raise InputError(message)
    if size > 2 and exchange.all():
        warnings.warn(message, QdflowWarning, stacklevel=2)

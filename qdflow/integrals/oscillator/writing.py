"""Matrix elements as text for other codes. They are made one first index at a time, never all at once."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from qdflow.base.arrays import Complexes, Floats
from qdflow.integrals.blocks import Integrals

_NEGLIGIBLE = 1e-13  # in units of Omega


def _slices(integrals: Integrals, rotation: Complexes | None) -> Iterator[Floats]:
    """<ab|v|cd> as [b, c, d] for each a, in the orbitals that are the columns of `rotation`."""
    size = len(integrals.orbitals)
    blocks = [integrals.ordered_block(label) for label in integrals.pairs.labels.tolist()]
    for a in range(size):
        weights = np.eye(size)[a] if rotation is None else rotation[:, a].conj()
        elements = np.zeros((size,) * 3, dtype=weights.dtype)
        for (p, q), matrix in blocks:
            for row in np.flatnonzero(weights[p]):
                elements[q[row], p, q] += weights[p[row]] * matrix[row]
        for factor in () if rotation is None else (rotation.conj(), rotation, rotation):
            elements = (csr_array(factor.T) @ elements.reshape(size, -1)).T.reshape(elements.shape)
        yield elements.real


def coulomb_lines(integrals: Integrals, unit: float, rotation: Complexes | None = None) -> Iterator[str]:
    """`p q r s <pq|v|rs>` from zero, times `unit`, for every element that does not vanish."""
    for p, elements in enumerate(_slices(integrals, rotation)):
        for q, r, s in np.argwhere(np.abs(elements) > _NEGLIGIBLE).tolist():
            yield f"{p} {q} {r} {s} {unit * elements[q, r, s]:.15g}\n"


def fcidump_lines(
    integrals: Integrals, unit: float, rotation: Complexes | None, electrons: int, sz: float, offset: float
) -> Iterator[str]:
    """Knowles and Handy's format: `value i j k l` from one, with (ij|kl) = <ik|v|jl> once for each eight.

    `offset` is added to each orbital's energy.
    """
    size = len(integrals.orbitals)
    yield f" &FCI NORB={size},NELEC={electrons},MS2={round(2 * abs(sz))},\n  ORBSYM={'1,' * size}\n  ISYM=1,\n &END\n"
    k, j, last = np.ogrid[:size, :size, :size]
    for i, elements in enumerate(_slices(integrals, rotation)):
        unique = (j <= i) & (last <= k) & (k * size + last <= i * size + j)
        for r, q, s in np.argwhere(unique & (np.abs(elements) > _NEGLIGIBLE)).tolist():
            yield f"{unit * elements[r, q, s]:.15g} {i + 1} {q + 1} {r + 1} {s + 1}\n"
    for i, energy in enumerate(integrals.orbitals.energies, start=1):
        yield f"{unit * energy + offset:.15g} {i} {i} 0 0\n"
    yield "0.0 0 0 0 0\n"

"""Real orbitals, as rotations inside each shell: [circular orbital, real orbital]."""

from typing import Any

import numpy as np

from qdflow.integrals.oscillator.brackets import mode_rotation
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.orbitals.oscillator import fock_darwin, orbital_count


def to_cos_sin(shells: int) -> Any:
    return cos_sin_of(fock_darwin(shells))


def cos_sin_of(orbitals: OrbitalSet) -> Any:
    """In any circular well, (n, m) becomes the cosine of |m| theta for m > 0, and the sine for m < 0."""
    m = orbitals.rule.m_of(orbitals.labels)
    half = np.diag(np.select([m > 0, m < 0], [0.5**0.5, 1j * 0.5**0.5], 0.5))
    return half + half.conj()[orbitals.mirror]


def to_cartesian(shells: int) -> Any:
    """Hermite functions (nx, ny), by shell and then by ascending nx.

    With a_x+ = (a_+^+ + a_-^+) / sqrt 2 and a_y+ = -i (a_+^+ - a_-^+) / sqrt 2, this is the rotation that also leads
    to the centre of mass, times (-i)^ny, and (-1)^n for the phase of Laguerre polynomials.
    """
    rotation = np.zeros((orbital_count(shells),) * 2, dtype=complex)
    for shell in range(shells):
        span = slice(orbital_count(shell), orbital_count(shell + 1))
        rotation[span, span] = mode_rotation(shell) * np.array([1, -1j, -1, 1j])[(shell - np.arange(shell + 1)) % 4]
    return (-1.0) ** fock_darwin(shells).n[:, None] * rotation

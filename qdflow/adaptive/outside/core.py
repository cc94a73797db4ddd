"""Whether second order can be trusted for the interaction's core, which lies beyond any pool.

Each further order multiplies what two electrons gain beyond the wavenumber K by about

    -integral_K^inf v(k) / k^2 k dk / (2 pi).

A strong attraction adds those up to a bound pair. An interaction of short range has nearly all its strength there, so
the pool tells nothing of it. The limits are about where two electrons in a parabola miss by over two uncertainties.
"""

import numpy as np

from qdflow.adaptive.space.space import Repulsion

_RESOLVED = 5.0  # K, in the oscillator's wavenumbers
_FLAT = 0.72  # v(2 K) / v(K) of a short range. Coulomb's is 0.5.
_MOST_IF_SHORT, _MOST_ATTRACTION = 0.1, 0.2  # of that factor
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def has_hard_core(repulsion: Repulsion, unit: float) -> bool:
    highest, share_of_coulomb = _RESOLVED * np.sqrt(unit), repulsion.screening.share_of_coulomb
    factor = -repulsion.strength / highest * share_of_coulomb(2 * highest / (_NODES + 1)) @ _WEIGHTS / 2
    at_highest, at_twice = share_of_coulomb(np.array([highest, 2 * highest]))
    return bool(abs(factor) > _MOST_IF_SHORT if at_twice / 2 > _FLAT * at_highest else factor > _MOST_ATTRACTION)

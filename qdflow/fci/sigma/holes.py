"""Above half filling, the kernels move holes, of which there are fewer. Vectors keep the order and signs of electrons.

The hole p is made by b+_p = a_p. Since v is real and symmetric,

    1/2 sum <pq|v|rs> a+_p a+_q a_s a_r = tr U - sum U_pr b+_p b_r + 1/2 sum <pq|v|rs> b+_p b+_q b_s b_r,

with the field of the full basis, U_pr = sum_q 2 <pq|v|rq> - <pq|v|qr>.
"""

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.hf.label_blocks import label_blocks
from qdflow.hf.mean_field import mean_field
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.transforms import with_one_body


def between_holes(integrals: Integrals, holes: int) -> tuple[float, Integrals]:
    """tr U, and the interaction of the holes with -U folded in."""
    field, blocks = mean_field(integrals, filled=len(integrals.orbitals)), label_blocks(integrals.orbitals)
    full = blocks.diagonal(np.ones(len(integrals.orbitals)))
    potential = blocks.whole((2 * field.direct - field.exchange) @ full)
    return float(potential.trace()), with_one_body(integrals, -potential, holes)


def given_one_electron_in(orbital: Numbers, hole_density: Numbers, hole_pairs: Numbers) -> Numbers:
    """sum_pr f_p f_r <a+_p a+_q a_s a_r> from the same sum G for holes and their spin-summed density matrix R:

    G + |f|^2 (4 - 2 R) - 2 (f R f) + (R f) f^T + f (R f)^T - 2 f f^T.

    Where they are complex, f_p and all that is transposed here are conjugated, and G and R are those of conj |c>.
    """
    bra, identity = orbital.conj(), np.eye(len(orbital))
    mixed = np.outer(hole_density @ orbital - orbital, bra)
    on_others = bra @ orbital * (4 * identity - 2 * hole_density) - 2 * bra @ hole_density @ orbital * identity
    return hole_pairs + on_others + mixed + mixed.conj().T

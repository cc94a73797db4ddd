"""The spin-adapted CCSD equations, with the singles absorbed into the orbitals.

They and the names A to E are those of Koch, Christiansen, Kobayashi, Jorgensen and Helgaker, Chem. Phys. Lett.
228, 233 (1994). Under exp(-T1) H exp(T1) an occupied ket becomes i + t_ci c and a virtual bra a - t_ak k; a tilde
marks elements in those orbitals. CCD is the case T1 = 0. Amplitudes are t1[a, i] and t2[a, b, i, j].
"""

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.orbitals import Blocks
from qdflow.cc.tensor import Tensor


def pair_functions(hamiltonian: Hamiltonian, t1: Numbers, t2: Tensor) -> Tensor:
    """|ij~> + sum_cd t2[c, d, i, j] |cd> in the orbitals of the set: what `ladder` acts on.

    No integral with four virtual orbitals is ever formed.
    """
    orbitals = hamiltonian.orbitals
    einsum, virtual = orbitals.einsum, orbitals.rotation[:, orbitals.virtual]
    kets = orbitals.rotation[:, orbitals.occupied] + virtual @ t1
    excited = einsum.transform("dpij,qd->pqij", einsum.transform("cdij,pc->dpij", t2, virtual), virtual)
    return excited + Tensor.tabulate(excited.layout, lambda p, q, i, j: kets[p, i] * kets[q, j], orbitals.dtype)


def residuals(
    hamiltonian: Hamiltonian, t1: Numbers, t2: Tensor, ladders: list[Blocks]
) -> tuple[float, Numbers, Tensor]:
    """The energy, and the singles and doubles projections of exp(-T) H exp(T) |reference>.

    With Z the interaction applied to the pair functions, and u_ij^ab = 2 t_ij^ab - t_ji^ab:

        E    = 2 h~_ii + 2 Z[i,j,i,j] - Z[i,j,j,i]
        R_ai = h~_ai + 2 Z~[a,k,i,k] - Z~[a,k,k,i] - u_kl^ac <kl|ic>~ + u_ik^ac F~_kc
        R_abij = Z~[a,b,i,j] + t_kl^ab Z[k,l,i,j] + (C + D + E)[a,b,i,j] + (C + D + E)[b,a,j,i]

    exp(-T) H exp(T) is not Hermitian, so complex integrals leave E a small imaginary part, which is dropped.
    """
    orbitals, occupied, virtual = hamiltonian.orbitals, hamiltonian.to_occupied, hamiltonian.to_virtual
    einsum, to_bras, same = orbitals.einsum, orbitals.rotation.conj(), np.eye(occupied.shape[1])
    kets, bras = occupied + virtual @ t1, virtual - occupied @ t1.T
    direct, exchange, fock = hamiltonian.with_occupied(kets)
    u2 = 2 * t2 - t2.reorder("abji", "abij")

    z = orbitals.join(einsum.layout("pqij"), ladders, hamiltonian.scale)
    z_a = einsum.transform("pqij,pa->qaij", z, to_bras @ bras)
    z_k = einsum.transform("pqij,pk->qkij", z, to_bras @ occupied)
    z_abij = einsum.transform("qaij,qb->abij", z_a, to_bras @ bras)
    z_akij = einsum.transform("qaij,qk->akij", z_a, to_bras @ occupied)
    z_klij = einsum.transform("qkij,ql->klij", z_k, to_bras @ occupied)

    def antisymmetrised_trace(z: Tensor) -> Numbers:
        return 2 * einsum.trace("pkij,kj->pi", z, same) - einsum.trace("pkji,kj->pi", z, same)

    energy = np.trace(2 * occupied.T @ orbitals.one_body @ kets + antisymmetrised_trace(z_klij))

    direct = einsum.transform("iqks,qc->sick", direct, virtual)
    exchange = einsum.transform("iqks,qc->sick", exchange, virtual)
    singles = (
        bras.T @ orbitals.one_body @ kets
        + antisymmetrised_trace(z_akij)
        - einsum.overlap("ackl,ickl->ai", u2, einsum.transform("sick,sl->ickl", direct, occupied))
        + einsum.trace("acik,kc->ai", u2, occupied.T @ fock @ virtual)
    )

    ka_ic = einsum.transform("sick,sa->aick", direct, bras)
    ka_ci = einsum.transform("sick,sa->aick", exchange, bras)
    half = _rings(hamiltonian, t2, u2, ka_ic, ka_ci)
    half += _fock_terms(hamiltonian, t2, u2, occupied.T @ fock @ kets, bras.T @ fock @ virtual)
    doubles = z_abij + t2 @ z_klij + half + half.reorder("baji", "abij")
    return float(energy.real), singles, doubles


def ring_intermediates(
    hamiltonian: Hamiltonian, t2: Tensor, u2: Tensor, ka_ic: Tensor, ka_ci: Tensor, share: float
) -> tuple[Tensor, Tensor]:
    """From <ka|ic>~ and <ka|ci>~, all as [a, i, c, k]. `share` is 1/2 in the residuals, and 1 in their derivative:

    X = <ka|ic>~ - share t_li^ad <kl|dc>
    Y = 2 <ka|ci>~ - <ka|ic>~ + share u_il^ad (2 <lk|dc> - <lk|cd>)
    """
    product, v = hamiltonian.orbitals.einsum.product, hamiltonian.pair_excitations.conj()
    crossed = ka_ic - share * product("adli,dckl->aick", t2, v)
    return crossed, 2 * ka_ci - ka_ic + share * product("adil,dclk->aick", u2, 2 * v - v.reorder("cdlk", "dclk"))


def dressed_fock(hamiltonian: Hamiltonian, u2: Tensor, occupied: Numbers, virtual: Numbers) -> tuple[Numbers, Numbers]:
    """F_ki = F~_ki + u_il^cd <kl|cd>, and F_ac = F~_ac - u_kl^ad <kl|cd>."""
    overlap, v = hamiltonian.orbitals.einsum.overlap, hamiltonian.pair_excitations.conj()
    return occupied + overlap("cdkl,cdil->ki", v, u2), virtual - overlap("adkl,cdkl->ac", u2, v)


def _rings(hamiltonian: Hamiltonian, t2: Tensor, u2: Tensor, ka_ic: Tensor, ka_ci: Tensor) -> Tensor:
    """C + D, with C = -1/2 t_kj^bc X[a,i,c,k] - t_ki^bc X[a,j,c,k] and D = 1/2 u_jk^bc Y[a,i,c,k]."""
    product = hamiltonian.orbitals.einsum.product
    crossed, ring = ring_intermediates(hamiltonian, t2, u2, ka_ic, ka_ci, share=0.5)
    c = product("aick,bckj->abij", crossed, t2)
    return 0.5 * (product("aick,bcjk->abij", ring, u2) - c) - c.reorder("abji", "abij")


def _fock_terms(hamiltonian: Hamiltonian, t2: Tensor, u2: Tensor, occupied: Numbers, virtual: Numbers) -> Tensor:
    """E = t_ij^cb F_ac - t_kj^ab F_ki."""
    transform = hamiltonian.orbitals.einsum.transform
    occupied, virtual = dressed_fock(hamiltonian, u2, occupied, virtual)
    return transform("cbij,ac->abij", t2, virtual) - transform("abkj,ki->abij", t2, occupied)

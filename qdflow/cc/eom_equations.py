"""exp(-T) H exp(T) - E_CCSD, acting on the doublets that have one electron more or fewer than the closed shell.

An electron that is added comes from an occupied orbital x that interacts with nothing, and one that is removed goes to
such a virtual orbital. The operator is then the derivative of the residuals in equations.py by the amplitudes that
have an x (Stanton and Gauss, J. Chem. Phys. 111, 8785):

    added:    r1[a, x] and r2[a, x, b, j]
    removed:  r1[x, i] and r2[x, i, b, j]

So x carries the label of the quasiparticle, and the tensors conserve labels as all others do. An axis of several x
multiplies several vectors at once. A prime marks the exchange of the two orbitals of one kind, and u = 2 r2 - r2'.
"""

from abc import ABC, abstractmethod

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.cc.equations import dressed_fock, ring_intermediates
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.orbitals import Blocks
from qdflow.cc.tensor import Einsum, Tensor


class Dressed(ABC):
    """The parts of the operator that do not depend on the vector. None has more than two virtual orbitals."""

    pair: str  # the indices of r1, which are also the first two of r2
    exchanged: str  # those of r2'
    orbitals: Ints  # those that r1 runs over
    levels: Floats  # roughly the diagonal for r1

    def __init__(self, hamiltonian: Hamiltonian, t1: Numbers, t2: Tensor) -> None:
        self.hamiltonian, einsum = hamiltonian, hamiltonian.orbitals.einsum
        occupied, virtual = hamiltonian.to_occupied, hamiltonian.to_virtual
        self._kets, self._bras = occupied + virtual @ t1, virtual - occupied @ t1.T
        direct, exchange, self._fock = hamiltonian.with_occupied(self._kets)
        direct, exchange = (einsum.transform("iqks,qc->sick", each, virtual) for each in (direct, exchange))
        ka_ic, ka_ci = (einsum.transform("sick,sa->aick", each, self._bras) for each in (direct, exchange))
        u2 = 2 * t2 - t2.reorder("abji", "abij")
        crossed, ring = ring_intermediates(hamiltonian, t2, u2, ka_ic, ka_ci, share=1.0)
        self._crossed, self._ring = crossed.reorder("bjck", "ckbj"), ring.reorder("bjck", "ckbj")
        self._t2_exchanged, self._u2 = t2.reorder("bckj", "ckbj"), u2.reorder("bcjk", "ckbj")
        self._mixed = occupied.T @ self._fock @ virtual
        self._occupied, self._virtual = dressed_fock(
            hamiltonian, u2, occupied.T @ self._fock @ self._kets, self._bras.T @ self._fock @ virtual
        )
        self._prepare(t2, direct, exchange)

    def __sizeof__(self) -> int:
        return sum(each.data.nbytes for each in vars(self).values() if isinstance(each, Tensor))

    @abstractmethod
    def _prepare(self, t2: Tensor, direct: Tensor, exchange: Tensor) -> None:
        """Set `orbitals` and `levels`, and keep what `apply` needs of <ks|ic>~ and <ks|ci>~, as [s, i, c, k]."""

    @abstractmethod
    def doubles_level(self, first: Ints, second: Ints, b: Ints, j: Ints) -> Floats:
        """Roughly the diagonal for r2. Two particles, or holes, repel each other as much as they attract the third."""

    @abstractmethod
    def apply(self, einsum: Einsum, r1: Numbers, r2: Tensor, ladders: list[Blocks]) -> tuple[Numbers, Tensor]:
        """The singles and doubles of the product. `r1` has a row for each x, and so have those singles."""

    def exchange(self, r2: Tensor) -> Tensor:
        return r2.reorder(self.exchanged, self.pair + "bj")

    def _rings(self, r2: Tensor, u: Tensor, crossed: Tensor, ring: Tensor) -> Tensor:
        """(D - C) / 2 - C', where r1 has changed the integrals of X by `crossed` and those of Y by `ring`:

        C = r2' X + crossed t2',    D = u Y + ring u2.
        """
        c = self.exchange(r2) @ self._crossed + crossed @ self._t2_exchanged
        return 0.5 * (u @ self._ring + ring @ self._u2 - c) - self.exchange(c)


class Addition(Dressed):
    """With Z the interaction applied to the pair functions, F the dressed Fock matrix, and |x> = r1_c |c>:

    s1_a   = h~_ax + 2 Z~[a,k,x,k] - Z~[k,a,x,k] - u2_kl^ad <kl|xd> + u_ack F~_kc
    s2_abj = Z~[a,b,x,j] + t_kl^ab Z[k,l,x,j] + F_ac r2_cbj + F_bc r2_acj - r2_abk F_kj
             - t_kj^ab (F~_kx + u_cdl <kl|cd>) + rings
    """

    pair, exchanged = "ax", "bxaj"

    def _prepare(self, t2: Tensor, direct: Tensor, exchange: Tensor) -> None:
        hamiltonian = self.hamiltonian
        self.orbitals, self.levels = hamiltonian.orbitals.virtual, self._virtual.diagonal().real
        self._t2, self._t2_by_hole = t2, t2.reorder("abkj", "kabj")
        self._v = hamiltonian.pair_excitations.conj().reorder("cdkl", "kcdl")
        field = self._bras.T @ (self._fock - hamiltonian.orbitals.one_body) @ hamiltonian.to_virtual
        self._without_field = self._virtual - field  # the ladder brings that

    def doubles_level(self, first: Ints, second: Ints, b: Ints, j: Ints) -> Floats:
        attraction = self.hamiltonian.repulsions[first, j] + self.hamiltonian.repulsions[b, j]
        return self.levels[first] + self.levels[b] - self._occupied[j, j].real - attraction / 2

    def pair_functions(self, einsum: Einsum, r1: Numbers, r2: Tensor) -> Tensor:
        """|x j~> + sum_cd r2[c, x, d, j] |cd> in the orbitals of the set: what `ladder` acts on."""
        orbitals = self.hamiltonian.orbitals
        virtual, kets = orbitals.rotation[:, orbitals.virtual], orbitals.rotation @ self._kets
        added = virtual @ r1.T
        excited = einsum.transform("dpxj,qd->pqxj", einsum.transform("cxdj,pc->dpxj", r2, virtual), virtual)
        return excited + Tensor.tabulate(excited.layout, lambda p, q, x, j: added[p, x] * kets[q, j], orbitals.dtype)

    def apply(self, einsum: Einsum, r1: Numbers, r2: Tensor, ladders: list[Blocks]) -> tuple[Numbers, Tensor]:
        hamiltonian, transform, u = self.hamiltonian, einsum.transform, 2 * r2 - self.exchange(r2)
        orbitals, virtual, same = hamiltonian.orbitals, hamiltonian.to_virtual, np.eye(len(self._occupied))
        to_virtual, to_occupied = (orbitals.rotation.conj() @ bras for bras in (self._bras, hamiltonian.to_occupied))
        z = orbitals.join(einsum.layout("pqxj"), ladders, hamiltonian.scale)
        z_a, z_k = transform("pqxj,pa->qaxj", z, to_virtual), transform("pqxj,pk->qkxj", z, to_occupied)
        singles = (
            r1 @ self._without_field.T
            + 2 * einsum.trace("akxj,kj->xa", transform("qaxj,qk->akxj", z_a, to_occupied), same)
            - einsum.trace("akxj,kj->xa", transform("qkxj,qa->akxj", z_k, to_virtual), same)
            + einsum.trace("axck,kc->xa", u, self._mixed)
        )

        def with_added(v: Tensor) -> Tensor:
            v = transform("pqks,px->qxks", v, (virtual @ r1.T).conj()).conj()
            return transform("sxck,sa->axck", transform("qxks,qc->sxck", v, virtual), self._bras)

        ka_xc, ka_cx = with_added(hamiltonian.direct), with_added(hamiltonian.exchange)
        to_hole = self._mixed @ r1.T + einsum.overlap("kcdl,cxdl->kx", self._v, u)
        doubles = (
            transform("qaxj,qb->axbj", z_a, to_virtual)
            + (self._t2 @ transform("qkxj,ql->klxj", z_k, to_occupied)).reorder("abxj", "axbj")
            + transform("cxbj,ac->axbj", r2, self._virtual)
            + transform("axcj,bc->axbj", r2, self._virtual)
            - transform("axbk,kj->axbj", r2, self._occupied)
            - transform("kabj,kx->axbj", self._t2_by_hole, to_hole)
        )
        return singles, doubles + self._rings(r2, u, ka_xc, 2 * ka_cx - ka_xc)


class Removal(Dressed):
    """With Z that of the closed shell, of which only elements with an occupied bra occur:

    s1_i   = -r1_k F_ki - u_kcl <kl|ic>~ + u_ick F~_kc
    s2_ibj = -r1_k Z~[k,b,i,j] + r2_kbl Z[k,l,i,j] + F_bc r2_icj - r2_kbj F_ki - r2_ibk F_kj
             - (r1_k F~_kc + u_kdl <kl|cd>) t_ij^cb + rings

    So it needs no ladder.
    """

    pair, exchanged = "xi", "xjbi"

    def _prepare(self, t2: Tensor, direct: Tensor, exchange: Tensor) -> None:
        hamiltonian, einsum, kets = self.hamiltonian, self.hamiltonian.orbitals.einsum, self._kets
        self.orbitals, self.levels = hamiltonian.orbitals.occupied, -self._occupied.diagonal().real
        transform, occupied, virtual = einsum.transform, hamiltonian.to_occupied, hamiltonian.to_virtual
        pairs = transform("dpij,qd->pqij", transform("cdij,pc->dpij", t2, virtual), virtual)
        pairs += Tensor.tabulate(pairs.layout, lambda p, q, i, j: kets[p, i] * kets[q, j], pairs.data.dtype)
        z = Tensor.zeros(einsum.layout("ksij"), pairs.data.dtype)
        for charge in z.layout.blocks:
            z.block(charge)[:] = (hamiltonian.direct.block(charge).T @ pairs.block(charge).conj()).conj()
        self._z_kibj, self._z_klij = transform("ksij,sb->kibj", z, self._bras), transform("ksij,sl->klij", z, occupied)
        self._kl_ic = transform("sick,sl->lick", direct, occupied)
        self._kl_ring = 2 * transform("sick,sl->lick", exchange, occupied) - self._kl_ic
        self._kl_ic_by_hole = self._kl_ic.reorder("lick", "ikcl")
        self._t2, self._v = t2.reorder("cbij", "cibj"), hamiltonian.pair_excitations.conj().reorder("cdkl", "ckdl")

    def doubles_level(self, first: Ints, second: Ints, b: Ints, j: Ints) -> Floats:
        attraction = self.hamiltonian.repulsions[b, second] + self.hamiltonian.repulsions[b, j]
        return self.levels[second] + self.levels[j] + self._virtual[b, b].real - attraction / 2

    def apply(self, einsum: Einsum, r1: Numbers, r2: Tensor, ladders: list[Blocks]) -> tuple[Numbers, Tensor]:
        transform, u = einsum.transform, 2 * r2 - self.exchange(r2)
        singles = (
            einsum.trace("xick,kc->xi", u, self._mixed)
            - r1 @ self._occupied
            - einsum.overlap("xkcl,ikcl->xi", u, self._kl_ic_by_hole)
        )
        to_particle = r1 @ self._mixed + einsum.overlap("xkdl,ckdl->xc", u, self._v)
        doubles = (
            einsum.product("xkbl,klij->xibj", r2, self._z_klij)
            - transform("kibj,xk->xibj", self._z_kibj, r1)
            + transform("xicj,bc->xibj", r2, self._virtual)
            - transform("xkbj,ki->xibj", r2, self._occupied)
            - transform("xibk,kj->xibj", r2, self._occupied)
            - transform("cibj,xc->xibj", self._t2, to_particle)
        )
        crossed, ring = (transform("lick,xl->xick", v, -r1) for v in (self._kl_ic, self._kl_ring))
        return singles, doubles + self._rings(r2, u, crossed, ring)

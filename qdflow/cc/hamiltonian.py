"""The Hamiltonian in the reference's orbitals, as far as it has an occupied index.

The only symmetries assumed are <pq|rs> = <qp|sr> = conj <rs|pq>: there is no 8-fold symmetry.
"""

from functools import cached_property

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.cc.orbitals import Blocks, ReferenceOrbitals
from qdflow.cc.tensor import Tensor


class Hamiltonian:
    """In units of Omega. The interaction is `scale` times that of `kets`, the results of `transform_kets`."""

    def __init__(self, orbitals: ReferenceOrbitals, scale: float, kets: list[Blocks]) -> None:
        self.orbitals, self.scale = orbitals, scale
        transform, bras = orbitals.einsum.transform, orbitals.rotation.conj()
        half = transform("pqks,pr->qrks", orbitals.join(orbitals.einsum.layout("pqks"), kets, scale), bras)
        self.exchange = transform("qrks,qp->prks", half, bras)  # [p, q, k, s] = <qp|ks>
        del half
        self.direct = self.exchange.reorder("qpks", "pqks")  # [p, q, k, s] = <pq|ks>
        identity = np.eye(len(bras))
        self.to_occupied, self.to_virtual = identity[:, orbitals.occupied], identity[:, orbitals.virtual]

    def __sizeof__(self) -> int:
        return 2 * self.direct.data.nbytes

    def with_occupied(self, kets: Numbers) -> tuple[Tensor, Tensor, Numbers]:
        """For the occupied orbitals i given as `kets`: <ks|iq> and <ks|qi> as [i, q, k, s], and their Fock matrix

        F[s, q] = h[s, q] + sum_k (2 <ks|kq> - <ks|qk>).
        """
        einsum = self.orbitals.einsum
        direct, exchange = (
            einsum.transform("pqks,pi->iqks", v, kets.conj()).conj() for v in (self.direct, self.exchange)
        )
        field = einsum.trace("iqks,ik->sq", 2 * direct - exchange, np.eye(kets.shape[1]))
        return direct, exchange, self.orbitals.one_body + field

    @cached_property
    def fock(self) -> Numbers:
        return self.with_occupied(self.to_occupied)[2]

    @property
    def levels(self) -> Floats:
        return self.fock.diagonal().real

    @cached_property
    def reference_energy(self) -> float:
        """sum_i (h_ii + F_ii)."""
        return float((self.orbitals.one_body + self.fock).diagonal()[self.orbitals.occupied].sum().real)

    @cached_property
    def pair_excitations(self) -> Tensor:
        """<ab|ij>."""
        return self.restricted("abij")

    @cached_property
    def repulsions(self) -> Floats:
        """<ia|ia> as [a, i]."""
        i, a, layout = self.orbitals.occupied, self.orbitals.virtual[:, None], self.direct.layout
        return np.asarray(self.direct.data[layout.row_base[i, a] + layout.columns.index[np.arange(len(i)), a]].real)

    @property
    def triplet_gap(self) -> float:
        """The least energy that it takes to move one electron and flip its spin: min (F_aa - F_ii - <ia|ia>)."""
        gaps = np.subtract.outer(self.levels[self.orbitals.virtual], self.levels[self.orbitals.occupied])
        return float((gaps - self.repulsions).min(initial=np.inf))

    def restricted(self, letters: str) -> Tensor:
        """<pq|ks> with each of p, q and s kept to the occupied or the virtual orbitals, as `letters` name them."""
        tensor, have = self.direct, "pq" + letters[2] + "s"
        for old, new in sorted(zip("pqs", letters[:2] + letters[3], strict=True), key=lambda pair: pair[1] < "i"):
            want = have.replace(old, new)
            selection = self.to_occupied if new in "ijkl" else self.to_virtual
            tensor, have = self.orbitals.einsum.transform(f"{have},{old}{new}->{want}", tensor, selection), want
        return tensor

    def gaps(self, levels: Floats) -> tuple[Floats, Tensor]:
        """e_a - e_i as [a, i], and e_a + e_b - e_i - e_j as [a, b, i, j], for orbital energies `levels`."""
        single = np.subtract.outer(levels[self.orbitals.virtual], levels[self.orbitals.occupied])
        layout = self.orbitals.einsum.layout("abij")
        return single, Tensor.tabulate(layout, lambda a, b, i, j: single[a, i] + single[b, j])

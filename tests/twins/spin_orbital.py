"""Coupled cluster in spin orbitals with dense arrays, after Stanton, Gauss, Watts and Bartlett, JCP 94, 4334 (1991).

It assumes nothing of the Fock matrix, and of the integrals only that they are Hermitian and antisymmetrised.
"""

from functools import partial

import numpy as np

einsum = partial(np.einsum, optimize=True)


def antisymmetrise(x, first, second):
    return x - x.swapaxes(first, second)


class SpinOrbitalModel:
    def __init__(self, h, v, electrons):
        """From spatial h[p, q] and <pq|v|rs>, whose first orbitals are the occupied ones."""
        same_spin = np.einsum("pr,qs->pqrs", np.eye(2), np.eye(2))
        self.g = antisymmetrise(np.kron(v, same_spin), 2, 3)
        h = np.kron(h, np.eye(2))
        self.o, self.v = o, _ = slice(0, electrons), slice(electrons, len(h))
        self.f = h + einsum("piqi->pq", self.g[:, o, :, o])
        self.reference = np.trace(h[o, o] + self.f[o, o]).real / 2
        levels = self.f.diagonal().real
        self.d1 = levels[o, None] - levels[self.v]
        self.d2 = self.d1[:, None, :, None] + self.d1[None, :, None, :]

    def block(self, name):
        return (self.f if len(name) == 2 else self.g)[tuple(getattr(self, letter) for letter in name)]

    def energy(self, t1, t2):
        tau = t2 + 2 * einsum("ia,jb->ijab", t1, t1)
        return self.reference + np.sum(self.block("ov") * t1) + np.sum(self.block("oovv") * tau) / 4

    def residuals(self, t1, t2):
        b, p = self.block, antisymmetrise
        pair = p(einsum("ia,jb->ijab", t1, t1), 2, 3)
        tau, half = t2 + pair, t2 + pair / 2
        fae = b("vv") - einsum("me,ma->ae", b("ov"), t1) / 2 + einsum("mf,mafe->ae", t1, b("ovvv"))
        fae -= einsum("mnaf,mnef->ae", half, b("oovv")) / 2
        fmi = b("oo") + einsum("ie,me->mi", t1, b("ov")) / 2 + einsum("ne,mnie->mi", t1, b("ooov"))
        fmi += einsum("inef,mnef->mi", half, b("oovv")) / 2
        fme = b("ov") + einsum("nf,mnef->me", t1, b("oovv"))
        wmnij = b("oooo") + p(einsum("je,mnie->mnij", t1, b("ooov")), 2, 3)
        wmnij += einsum("ijef,mnef->mnij", tau, b("oovv")) / 2  # twice theirs: it also stands for the term of W_abef
        wabef = b("vvvv") - p(einsum("mb,amef->abef", t1, b("vovv")), 0, 1)
        wmbej = b("ovvo") + einsum("jf,mbef->mbej", t1, b("ovvv")) - einsum("nb,mnej->mbej", t1, b("oovo"))
        wmbej -= einsum("jnfb,mnef->mbej", t2 / 2 + einsum("jf,nb->jnfb", t1, t1), b("oovv"))

        r1 = b("vo").T + t1 @ fae.T - fmi.T @ t1 + einsum("imae,me->ia", t2, fme) - einsum("nf,naif->ia", t1, b("ovov"))
        r1 -= (einsum("imef,maef->ia", t2, b("ovvv")) + einsum("mnae,nmei->ia", t2, b("oovo"))) / 2
        ring = einsum("imae,mbej->ijab", t2, wmbej) - einsum("ie,ma,mbej->ijab", t1, t1, b("ovvo"))
        r2 = b("vvoo").transpose(2, 3, 0, 1) + p(p(ring, 0, 1), 2, 3)
        r2 += p(einsum("ijae,be->ijab", t2, fae - t1.T @ fme / 2) - einsum("ma,mbij->ijab", t1, b("ovoo")), 2, 3)
        r2 += p(einsum("ie,abej->ijab", t1, b("vvvo")) - einsum("imab,mj->ijab", t2, fmi + fme @ t1.T / 2), 0, 1)
        r2 += (einsum("mnab,mnij->ijab", tau, wmnij) + einsum("ijef,abef->ijab", tau, wabef)) / 2
        return r1, r2

    def solve(self, singles):
        def split(t):
            return t[: self.d1.size].reshape(self.d1.shape), t[self.d1.size :].reshape(self.d2.shape)

        def step(t):
            r1, r2 = self.residuals(*split(t))
            singles_step = r1 / self.d1 if singles else -split(t)[0]
            return np.concatenate([singles_step.ravel(), (r2 / self.d2).ravel()])

        t, tried, steps = np.zeros(self.d1.size + self.d2.size, self.g.dtype), [], []
        for _ in range(100):  # Pulay mixing over the whole history
            tried.append(t)
            steps.append(step(t))
            if np.abs(steps[-1]).max() < 1e-11:
                return split(t)
            changes = np.transpose(np.array(steps)[:-1] - steps[-1])
            lengths = np.linalg.norm(changes, axis=0)
            weights = np.linalg.lstsq(changes / lengths, -steps[-1])[0] / lengths
            t = np.append(weights, 1 - weights.sum()) @ (np.array(tried) + steps)
        raise AssertionError("the twin did not converge")

    def mp2(self):
        return self.reference + np.sum(abs(self.block("oovv")) ** 2 / self.d2) / 4

    def triples(self, t1, t2):
        """The (T) correction, for canonical Hartree-Fock orbitals."""

        def cycle(x):
            x = x - x.swapaxes(0, 1) - x.swapaxes(0, 2)
            return x - x.swapaxes(3, 4) - x.swapaxes(3, 5)

        b = self.block
        connected = cycle(einsum("jkae,bcei->ijkabc", t2, b("vvvo")) - einsum("imbc,majk->ijkabc", t2, b("ovoo")))
        disconnected = cycle(einsum("ia,bcjk->ijkabc", t1, b("vvoo")))
        gaps = self.d1[:, None, None, :, None, None] + self.d2[None, :, :, None, :, :]
        return np.vdot(connected + disconnected, connected / gaps).real / 36

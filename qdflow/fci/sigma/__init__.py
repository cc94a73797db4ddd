"""The product of the Hamiltonian with a vector c, which by tradition is called sigma. H itself is never stored.

A determinant is a pair of strings, the occupied orbitals of spin up and of spin down. So a vector is a row of dense
blocks, one for each way to share the label between the spins. The interaction takes two electrons out of the orbitals r
and s and puts them into p and q. The product does just that, through the states K that have two electrons fewer:

        the vector c                                                     sigma
      +----+                                                         +----+
      |    +------+     gather          multiply        scatter      |    +------+
      +----+      |    ------->  D  ---------------> E  -------->    +----+      |
           |      +--+                                                    |      +--+
           +------+  |   D[rs, K] = <K| a_s a_r |c>                       +------+  |
                  +--+   E[pq, K] = sum over rs of <pq|v|rs> D[rs, K]            +--+
                         sigma   += a+_p a+_q |K> E[pq, K]

The label of K fixes that of the pair, so the middle step uses one dense block of integrals. Eight strings go through
the three steps together, one in each lane of a vector register, or sixteen in single precision. The steps are fused: D
stays in the fastest cache, and E never leaves the registers. `same_spin_kernels` and `mixed_spin_kernels` have the
three terms, `narrow_kernels` has that of one spin alone, and `qdflow.fci.tuning` says which form a sector takes.

Threads take units of work from one counter, and add to the result under a lock for each row. The order of the additions
varies, so the last digits can differ between runs. A thread that needs several locks takes them in ascending order,
which rules out a deadlock. A thread that works alone takes none, and neither does one that adds to a vector of its own.
"""

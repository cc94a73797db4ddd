"""The product, the density matrices and the partition of a `CutSector`, whose blocks are dense like any other's.

With few electrons few strings share a class, and with four each spin's part of K is alone in its own. So strings cannot
fill the lanes, and the output pairs do. All three terms and the density matrices take one path, that of stacks:

1. A unit of work is a range of spin-up `parents`. The rows that they lead to are copied into a panel.
2. A stack of K of one budget is gathered from it, one number at a time, multiplied with V, and scattered back.
3. The panel is added to the rows, under their locks.

Pairs that the Pauli principle blocks are carried along as zeros. That adds a tenth to the entries of six electrons, and
half to those of eight. It multiplies those of twelve by 4 at a cut of 26, and those of twenty by 30 at a cut of 48.
So from seven electrons on, sectors mostly take another path, that of `list_kernels`, which skips those pairs.
"""

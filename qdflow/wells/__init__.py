"""One electron in any well: the potential as a formula or a table, and its lowest orbitals. All is in atomic units.

`finding.py` gets from a potential to its orbitals in four steps:

1. A scan finds the basin, the part of the potential that is the dot (`basin.py`).
2. Weyl's law gives the outline of the region that the orbitals fill, and the WKB approximation how far their tails
   reach (`solvers/outline.py`).
3. Mirror lines are guessed from the outline's multipoles, fitted, and accepted only if they are exact to rounding.
4. H is diagonalised in a box, among products of the eigenfunctions along its two sides, which are selected by what they
   would gain in second order. The errors from the walls, the sines and the grid are each estimated, and whichever
   matters is refined. A circular well has polynomials in r instead, one m at a time.

Those steps see only samples, so `fine/` checks them. Signs, and the mixtures within a degenerate level, follow a fixed
rule (`standard_mixture`). A checkpoint still holds its orbitals' `fingerprint`, and is not taken up with others.
"""

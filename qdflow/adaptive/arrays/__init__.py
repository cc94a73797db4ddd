"""An array of dots with one electron in each that is occupied, by a linked expansion of its spin Hamiltonian.

1. Hartree's method gives each electron a dot and a density (`hartree.py`), if the charges are certain (`charges.py`).
2. A patch is a few neighbouring electrons (`patches.py`). It is solved in chosen orbitals, with all other electrons
   frozen (`frozen.py`), and its lowest states give a Hamiltonian of its spins (`manifold.py`, `spins.py`).
3. Those are added by inclusion and exclusion, and the sum is diagonalised (`summation.py`).
4. The patches become larger or more accurate until the wanted states are accurate enough (`expansion.py`).
"""

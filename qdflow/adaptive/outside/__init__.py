"""The measure of what lies outside a basis: the energy that further orbitals would gain, to second order.

1. The electrons' mean field gives each further orbital an excitation energy (`field.py`).
2. A pool of those that H leads to is made from the occupied orbitals themselves (`pool.py`).
3. H is applied to each state, and what lands in the pool is kept (`of_pair.py`, `of_many.py`).
4. That is divided by the excitation energies, and the cusp's tail beyond the pool is added (`measure.py`).

A dot that the orbitals do not reach gains nothing at any order, though an electron may belong there. `transfer.py`
looks for those, and `core.py` for an interaction that is too strong for second order.
"""

"""`basis_size = "auto"`: orbitals that are grown and turned until the wanted states are accurate enough.

A round solves the electrons in the present orbitals, and measures what lies outside them. `demands.py` compares that
with the accuracy. If more is needed, `selection.py` takes the next orbitals from the present ones and the pool, by
their first-order occupations. `growth.py` has the rounds.
"""

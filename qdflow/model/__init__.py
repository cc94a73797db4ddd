"""The physics that all methods share, from a request to what a method sees.

    point.py        the request: flat names, as users and stores have them, and its key
    dot.py          the model, made of parts: a confinement, an interaction, one-body terms and a material
    hamiltonian/    that model in a basis: orbitals with their labels, the integrals' source, and the units

Only this package knows which kinds of dot there are. The layers above ask for a symmetry, a unit or a size.
"""

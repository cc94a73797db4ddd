"""One sector at many couplings: starts from the states found so far, and the proof that they lead to the lowest.

The couplings are taken from the ends inward, each far from those before. A point that needs iterations adds its states
to the `shared` subspace, which after about a dozen holds the other points' states so well that one product confirms
each. `guard` proves that no level lies under them, by a probe or by one of the `Floors` between probed couplings.

Probes thus gather near crossings, and a smooth stretch takes three or four. At weak confinement the levels draw
together and a dozen may be needed, so a short sweep there is solved point by point.
"""

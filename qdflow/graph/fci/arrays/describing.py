"""The result of an array: its rows, its warnings, and the arrays that stand in for a wave function."""

from dataclasses import replace

import numpy as np

from qdflow.adaptive.arrays.expansion import LAST_ORDER, Expansion, Limit
from qdflow.graph.fci.arrays.tasks import Found
from qdflow.graph.fci.basis.doubts import with_cautions, with_uncertainties
from qdflow.graph.tasks.outcome import Outcome, state_row
from qdflow.model.diagnostics.verdicts import BY_PATCHES, UNMET_ACCURACY
from qdflow.model.point import Point
from qdflow.store.arrays import SPIN_COUPLINGS

_LIMITS = {
    Limit.ORDER: f"the dots are coupled too strongly for patches of {LAST_ORDER} electrons; go by the uncertainty",
    Limit.ORBITALS: "a patch of dots would need too many orbitals; raise max_determinants, or go by the uncertainty",
    Limit.PASSES: "better patches have not reached it, as happens where two levels cross; go by the uncertainty",
}


def described(point: Point, found: Found, expansion: Expansion, history: list[tuple[float, float]]) -> Outcome:
    spectrum, array, cautions = expansion.best, found.array, [BY_PATCHES, *found.cautions]
    assert spectrum
    if expansion.limit:
        is_open = any(demand.excess > 1 and demand.upper >= spectrum.wanted for demand in spectrum.demands)
        order = ", and another state may really lie lower" if is_open else ""
        cautions.append(f"{UNMET_ACCURACY}{order}: {_LIMITS[expansion.limit]}")
    sz, wanted, solved = point.wanted.sz, spectrum.wanted, expansion.solved.values()
    residual, resolution = max(own.residual for own in solved), {"resolution": max(own.resolution for own in solved)}
    energies, spins = spectrum.energies[:wanted] - point.dot.zeeman * sz, spectrum.spins[:wanted]
    states = [state_row(energy, residual, spin) | resolution for energy, spin in zip(energies, spins, strict=True)]
    # Within a multiplet, each electron's spin is in proportion to the total.
    spins_z = spectrum.spins_z[:wanted] * (sz / abs(spectrum.aim.sz) if sz else 0.0)
    densities = np.stack([0.5 + spins_z, 0.5 - spins_z], axis=1)[..., None] * np.eye(len(array))
    arrays = {"history": np.array(history), "density_matrices": densities, SPIN_COUPLINGS: spectrum.couplings}
    arrays |= {"electron_places": array.places, **array.orbitals.as_arrays()}
    outcome = with_uncertainties(Outcome("converged", states=states), spectrum, is_estimate_included=True)
    return with_cautions(replace(outcome, small_arrays=arrays), cautions)

"""The integrals with which FCI keeps two electrons below the cut of the `effective-cut` interaction."""

import numpy as np

from qdflow.integrals.blocks import Integrals
from qdflow.integrals.transforms import with_pairs_lifted
from qdflow.model.interaction.effective_cut import pairs_above_cut


def below_cut(elements: Integrals, shells: int) -> Integrals:
    """Lift the free pairs above the cut past every state below it, so that any solver finds the latter first.

    No element connects the two, so the states below do not change. Their oscillator energy is the lower already.
    """
    strongest = max(np.linalg.eigvalsh(half)[-1] for block in elements.blocks.values() for half in block)
    return with_pairs_lifted(elements, pairs_above_cut(shells), max(strongest, 0.0))

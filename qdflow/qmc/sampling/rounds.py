"""One round of the `schedule`."""

import numpy as np

from qdflow.qmc.kernels.walk import Pace
from qdflow.qmc.sampling.population import sample
from qdflow.qmc.sampling.schedule import INTERVAL, steps_of_round, suits_singles, walkers_for
from qdflow.qmc.sampling.summary import Summary
from qdflow.qmc.trial.optimisation import variational_pace
from qdflow.qmc.trial.preparation import Prepared, generator


def run_round(prepared: Prepared, diffuses: bool, seed: int, number: int) -> list[Summary]:
    start, rings = prepared.start, prepared.rings
    confinement, size = start.trial.confinement, walkers_for(start.trial.nodes.electrons)
    steps = steps_of_round(number, prepared.haste, size * start.variance)
    paces = [Pace(INTERVAL / own, own, True) if diffuses else variational_pace(confinement) for own in steps]
    in_singles = suits_singles(number, len(start.trial.nodes.strings), start.energy, start.variance / size)
    precision = np.float32 if in_singles and not start.trial.nodes.orbitals.tables.size else np.float64
    return [
        sample(start, pace, size, precision, rings, generator(seed, number + 1, place))
        for place, pace in enumerate(paces)
    ]

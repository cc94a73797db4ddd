"""The measure of a fixed basis, once its states are found."""

import time
from dataclasses import replace

import numpy as np

from qdflow.basis.choice.demands import Spectrum
from qdflow.basis.fixed import FoundState, measure_basis
from qdflow.basis.landscape import Landscape
from qdflow.basis.space.space import Repulsion
from qdflow.graph.fci.basis.chosen import aim_of
from qdflow.graph.fci.basis.doubts import of_fixed_basis, with_uncertainties
from qdflow.graph.fci.evolution.few_vectors import starting_states
from qdflow.graph.tasks.iteration import Assignment
from qdflow.graph.tasks.outcome import Outcome


def measured(assignment: Assignment, found: Outcome, threads: int) -> Outcome:
    started, point = time.monotonic(), assignment.point
    dot, hamiltonian, orbitals = point.dot, point.hamiltonian, point.hamiltonian.well_orbitals
    assert orbitals
    potential = dot.one_electron.potential(assignment.storage)
    landscape = Landscape(potential, orbitals, dot.electrons, Repulsion(dot.strength, dot.screening))
    zeeman = dot.zeeman * point.wanted.sz
    states = [
        FoundState(row["energy"] + zeeman, own.spin, own.sector, own.whole)
        for row, own in zip(found.states, starting_states(assignment, found), strict=True)
    ]
    states += [
        FoundState(hamiltonian.energy(own.energy) + zeeman, own.total_spin, own.sector, own.vector.view, own.error)
        for own in found.next_levels
    ]
    densities = found.small_arrays["density_matrices"].sum(axis=1).conj()
    aim = aim_of(point)._replace(states=len(found.states))
    spectrum, outside = measure_basis(landscape, aim, states, densities, threads)
    found = with_uncertainties(found, spectrum, of_fixed_basis(spectrum, outside, landscape), False)
    arrays = found.small_arrays | _of_exchange(spectrum)
    return replace(found, small_arrays=arrays, next_levels=[], seconds=found.seconds + time.monotonic() - started)


def _of_exchange(spectrum: Spectrum) -> dict[str, np.ndarray]:
    pair = spectrum.lowest_of_each_spin
    return {"exchange_outside": spectrum.parts[pair]} if pair else {}

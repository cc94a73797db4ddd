"""The measure of a fixed basis, once its states are found."""

from dataclasses import replace

import numpy as np

from qdflow.adaptive.landscape import Landscape, landscape_of
from qdflow.adaptive.rounds import Round, measured_round
from qdflow.adaptive.stand_in import round_standing_in
from qdflow.base.work_clock import work_time
from qdflow.fci.solution import Level
from qdflow.graph.fci.basis.aims import SolverWatch, aim_of
from qdflow.graph.fci.basis.doubts import UNMEASURED, of_fixed_basis, of_interaction, with_cautions, with_uncertainties
from qdflow.graph.fci.found import states_of
from qdflow.graph.tasks.iteration import Assignment, TaskChannel
from qdflow.graph.tasks.outcome import Outcome
from qdflow.methods.fci.basis_estimate import needs_stand_in


def measured(assignment: Assignment, found: Outcome, threads: int) -> Outcome:
    started, dot, orbitals = work_time(), assignment.point.dot, assignment.point.hamiltonian.well_orbitals
    assert orbitals
    potential = dot.one_electron.potential(assignment.storage)
    landscape = landscape_of(dot, potential, orbitals)
    this, found = _round(assignment, landscape, found, threads), replace(found, next_levels=[])
    if this is None:
        return with_cautions(found, [UNMEASURED])
    found = with_uncertainties(found, this.spectrum, is_estimate_included=False)
    pair = this.spectrum.lowest_of_each_spin
    arrays = found.small_arrays | ({"exchange_outside": this.spectrum.parts[pair]} if pair else {})
    found = replace(found, small_arrays=arrays, seconds=found.seconds + work_time() - started)
    if len(found.states) > (shown := assignment.point.wanted.states):  # a drive has a second state sought
        this = this._replace(spectrum=replace(this.spectrum, aim=this.spectrum.aim._replace(states=shown)))
    cautions = of_fixed_basis(this, dot.material.bohr_nm if dot.material else None, dot.dimensions)
    return with_cautions(found, cautions + of_interaction(landscape))


def _round(assignment: Assignment, landscape: Landscape, found: Outcome, threads: int) -> Round | None:
    point, orbitals = assignment.point, landscape.orbitals
    space, aim = landscape.space_around(orbitals, is_exact=False), aim_of(point)._replace(states=len(found.states))
    energies = np.array([state["energy"] for state in found.states]) + point.dot.zeeman * point.wanted.sz
    if needs_stand_in(point):
        spins = np.array([state["total_spin"] for state in found.states])
        density = found.small_arrays["density_matrices"].sum(axis=1).mean(axis=0).conj()
        watch = SolverWatch(point, TaskChannel(assignment))
        return round_standing_in(landscape, space, aim, (energies, spins, density), threads, watch)
    levels = [
        Level((energy - point.hamiltonian.total_offset) / orbitals.unit, 0.0, 0.0, own.spin, own.sector, own.whole())
        for energy, own in zip(energies, states_of(assignment, found), strict=True)
    ]
    return measured_round(landscape, space, orbitals, aim, levels + found.next_levels, is_fixed=True)

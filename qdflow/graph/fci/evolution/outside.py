"""Whether a drive leads out of a fixed basis, as the task `scout`."""

from dataclasses import replace

import numpy as np

from qdflow.adaptive.drive.curves import CURVES, Curves, curves_apart
from qdflow.adaptive.drive.scout import Task, scout
from qdflow.adaptive.drive.setting import Setting
from qdflow.adaptive.space.space import Repulsion
from qdflow.base.work_clock import work_time
from qdflow.graph.fci.basis.doubts import with_cautions
from qdflow.graph.tasks.iteration import Assignment, TaskChannel
from qdflow.graph.tasks.outcome import Outcome
from qdflow.model.diagnostics.verdicts import led_outside
from qdflow.model.drive.matrices import drive_of
from qdflow.store.arrays import OF_EVOLUTION
from qdflow.wells.basin import basin_of
from qdflow.wells.potential import place_text

_OUTSIDE = 0.04  # of the weight that leaves the start
_APART, _TRACE_OUTSIDE = 0.05, 1e-5  # Curves that differ with nothing outside the basis show only the scout's error.
_ACCURACY, _MOST_POINTS = 0.05, 100**2


def setting_of(assignment: Assignment, found: Outcome) -> Setting:
    """The point has the orbitals in which its states were found."""
    point = assignment.point
    dot, hamiltonian, potential = point.dot, point.hamiltonian, point.dot.one_electron.potential(assignment.storage)
    return Setting(
        basin_of(potential, is_circular=dot.conserves_m).on if potential.may_hide_structure else potential.on,
        dot.one_electron.omega_c,
        hamiltonian.frequency,
        Repulsion(dot.strength, dot.screening),
        drive_of(point),
        point.options["samples"],
        hamiltonian.geometry.values,
        hamiltonian.geometry.box,
        found.small_arrays["density_matrices"][0].sum(axis=0),
    )


def curves_of(evolved: Outcome) -> Curves:
    return {name: evolved.small_arrays[OF_EVOLUTION + name] for name in CURVES}


def watched(assignment: Assignment, evolved: Outcome) -> Outcome:
    """With a warning if the drive leads where the basis has too little."""
    started, setting, curves = work_time(), setting_of(assignment, evolved), curves_of(evolved)
    task = Task(_ACCURACY, _MOST_POINTS, float(1 - np.min(curves["survival"].real)), _OUTSIDE)
    trail = scout(setting, task, TaskChannel(assignment).check)
    share, evolved = trail.outside / trail.moved, replace(evolved, seconds=evolved.seconds + work_time() - started)
    is_judged_by_curves = setting.electrons == 1 and _TRACE_OUTSIDE < share <= _OUTSIDE
    if share > _OUTSIDE or (is_judged_by_curves and curves_apart(curves, trail.curves, setting.unit) > _APART):
        bohr_nm = setting.drive.length if "well_unit" in assignment.point.dot.given else None
        return with_cautions(evolved, [led_outside(place_text(*trail.place, bohr_nm))])
    return evolved

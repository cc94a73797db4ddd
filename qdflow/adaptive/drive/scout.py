"""Following the main orbitals through a drive on a sheet, which is widened and refined until it holds them.

A step is exp(-i T dt / 2) exp(-i (V - dt^2 |grad V|^2 / 24) dt) exp(-i T dt / 2). With that term of Takahashi and
Imada its frequencies are right to fourth order. The orbitals are first made stationary under those steps, so that
whatever moves them is the drive, however gentle it is.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from qdflow.adaptive.drive.curves import CURVES, FAINTEST_MOTION, Curves
from qdflow.adaptive.drive.kicks import Kicks
from qdflow.adaptive.drive.setting import Setting
from qdflow.adaptive.drive.sheet import MeanField, Sheet, compressed, overlaps
from qdflow.base.arrays import Complexes, Floats, Numbers
from qdflow.wells.basin import walled
from qdflow.wells.solvers.outline import Box

_PHASE_OF_STEP, _LEEWAY, _MOST_REFINEMENT = 0.22, 1.5, 8.0
_HIGHEST_PHASE = 3 * np.pi  # of the well in one step. A wall at a whole number of turns would be none.
_WIDER, _FINER = 0.5, 1.3
_WINDOW, _WINDOW_ENDS = 3.5, 4.0  # the width of the filter in 1 / unit, and its ends in widths
_BY_OCCUPATION = 0.05  # in the unit of energy: it tells apart orbitals of one energy
_LOOKS, _VALUES_AT_ONCE = 400, 2**15
_MOST_SNAPSHOTS = 300
_TURNED = 4.0  # the most that a change of phase can move, over the weight itself


class Task(NamedTuple):
    accuracy: float
    most_points: int  # of a sheet
    moved: float = 0.0  # the weight that is known to leave the start
    enough: float = inf  # the share outside the basis at which to stop. With one, no snapshots are kept.


@dataclass
class Trail:
    """Weights are in electrons, and count only what has left the orbitals of the start."""

    sheet: Sheet
    moved: float  # the most at any time
    snapshots: Numbers  # their projectors add up to the mean of that part's density matrix over time
    outside: float = 0.0  # the most that lay outside the basis
    place: tuple[float, float] = (0.0, 0.0)  # where that was densest
    at_rims: float = 0.0  # the most at the rims of the sheet
    samples: list[list[float]] = field(default_factory=list)

    @property
    def curves(self) -> Curves:
        return dict(zip(CURVES, np.transpose(self.samples), strict=True))


def scout(setting: Setting, task: Task, check: Callable[[], object]) -> Trail:
    """`check` is called now and then, and raises if the work is no longer wanted."""
    sheet, rate = setting.first_sheet(with_minima=True), setting.unit
    if np.prod(sheet.points) > 4 * task.most_points:
        sheet = setting.first_sheet(with_minima=False)
    while True:
        run = _Run(setting, task, sheet, rate)
        if (better := run.follow(check)) is None:
            return run.trail
        sheet, rate = better


class _Run:
    """One try, with steps that suit motions of the frequency `rate`."""

    def __init__(self, setting: Setting, task: Task, sheet: Sheet, rate: float) -> None:
        self._setting, self._task, self._sheet, self._rate = setting, task, sheet, rate
        phase, intervals = _PHASE_OF_STEP * min(task.accuracy / 0.02, 1) ** 0.25, setting.samples - 1
        count = ceil(setting.drive.duration * rate / phase)
        # Only the curves of one electron are of use, and those need a step to end at each sample.
        self._intervals = intervals if setting.electrons == 1 else 1
        count = self._intervals * ceil(count / self._intervals)
        self._kicks = Kicks(setting.drive, setting.landmarks, setting.probes, count)
        self._basis = sheet.sampled(setting.basis, setting.box)
        occupations, orbitals = setting.main_orbitals(self._basis)
        self._field = MeanField(sheet, setting.repulsion) if setting.electrons > 1 and setting.repulsion[0] else None
        well = walled(setting.well(sheet.box.frame, *sheet.axes))
        well = well - well.min()
        level = np.tensordot(occupations, np.abs(orbitals) ** 2, 1).ravel() @ well.clip(max=1e3 * rate).ravel()
        self._ceiling = level / setting.electrons + _HIGHEST_PHASE / self._kicks.length
        self._well = np.minimum(well, self._ceiling)
        if self._field:
            self._well += self._field.of(orbitals * np.sqrt(occupations)[:, None, None])
        self._half, self._whole = sheet.drift(self._kicks.length / 2), sheet.drift(self._kicks.length)
        self._roots, self._start = self._stationary(occupations, orbitals)
        self._tails = sheet.at_rims(self._roots * self._start)
        self.trail = Trail(sheet, max(task.moved, FAINTEST_MOTION**2), self._start[:0])

    def _phases(self, potentials: Floats, length: float) -> Complexes:
        correction = length**2 / 24 * (self._forces(potentials) ** 2).sum(axis=0)
        return np.exp(-1j * length * (potentials - np.minimum(correction, self._well / 4 + self._rate)))

    def _forces(self, potentials: Floats) -> Floats:
        return np.array(np.gradient(potentials, *self._sheet.spacings, axis=(-2, -1)))

    def _stationary(self, occupations: Floats, orbitals: Complexes) -> tuple[Floats, Complexes]:
        """Each orbital's mean over a window of time, at its own frequency, lacks what other levels it had in it."""
        length, unit = self._kicks.length, self._setting.unit
        length = max(length, _PHASE_OF_STEP / self._rate / 8)  # shorter steps all have about the same eigenfunctions
        half, phases = self._sheet.drift(length / 2), self._phases(self._well, length)
        step = overlaps(orbitals, half(phases * half(orbitals)))
        energies = 1j * step / np.exp(1j * np.angle(step.trace())) / length
        columns = np.linalg.eigh((energies + energies.conj().T) / 2 - _BY_OCCUPATION * unit * np.diag(occupations))[1]
        turns = np.exp(-1j * np.angle((columns.conj().T @ step @ columns).diagonal()))[:, None, None]
        moving, whole = phases * half(np.tensordot(columns.T, orbitals, 1)), self._sheet.drift(length)
        total, count = np.zeros_like(moving), ceil(2 * _WINDOW_ENDS * _WINDOW / (unit * length))
        for weight in np.exp(-(np.linspace(-_WINDOW_ENDS, _WINDOW_ENDS, count) ** 2) / 2):
            total += weight * moving
            moving = turns * phases * whole(moving)
        weights, mixture = np.linalg.eigh(overlaps(total := half(total), total))
        start = np.tensordot(((mixture / np.sqrt(weights)) @ mixture.conj().T).T, total, 1)
        return np.sqrt(occupations @ np.abs(columns) ** 2)[:, None, None], start

    def follow(self, check: Callable[[], object]) -> tuple[Sheet, float] | None:
        """To the end, or until it has a better sheet and rate to start anew with."""
        kicks, trail, task, start = self._kicks, self.trail, self._task, self._roots * self._start
        if better := self._better(self._tails, self._tolerated(1.0), start, self._well):
            return better
        between_looks, between_samples = (kicks.count // _LOOKS + 2) | 1, kicks.count // self._intervals
        at_rest = self._field.of(self._half(start)) if self._field else 0.0
        orbitals, drift, at_once = start, self._half, 1 + _VALUES_AT_ONCE // start[0].size
        self._record(start)
        for first in range(0, kicks.count, at_once):
            check()
            steps = range(first, min(first + at_once, kicks.count))
            driven = np.nan_to_num(kicks.potentials(steps, *self._sheet.places), nan=self._ceiling)
            potentials = self._well + driven.clip(-1e6 * self._ceiling, 1e6 * self._ceiling)
            for step, potential, phases in zip(steps, potentials, self._phases(potentials, kicks.length), strict=True):
                orbitals, drift = drift(orbitals), self._whole
                if self._field:
                    phases = phases * np.exp(-1j * kicks.length * (self._field.of(orbitals) - at_rest))
                orbitals *= phases
                if (step + 1) % between_samples == 0:
                    self._record(self._half(orbitals))
                if (kicks.count - 1 - step) % between_looks == 0:
                    if better := self._look(self._half(orbitals), potential, between_looks / kicks.count):
                        return better
                    if trail.outside > task.enough * trail.moved:
                        return None
        trail.snapshots = compressed(trail.snapshots)
        return None

    def _record(self, orbitals: Complexes) -> None:
        density, (x, y) = (np.abs(orbitals) ** 2).sum(axis=0) / self._setting.electrons, self._sheet.places
        means = [float((density * own).sum()) for own in (x, y, x**2 + y**2)]
        self.trail.samples.append([*means, abs(np.vdot(self._start[0], orbitals[0])) ** 2])

    def _look(self, orbitals: Complexes, potential: Floats, share_of_time: float) -> tuple[Sheet, float] | None:
        trail = self.trail
        moved = orbitals - np.tensordot(overlaps(self._start, orbitals).T, self._start, 1)
        # The steps give the start faint tails all over the sheet, which a drive turns round long before it moves much.
        weight, rims = float(np.vdot(moved, moved).real), (self._sheet.at_rims(moved) - _TURNED * self._tails).clip(0)
        trail.moved, trail.at_rims = max(trail.moved, weight), max(trail.at_rims, float(rims.sum()))
        if self._task.enough == inf:
            trail.snapshots = np.concatenate([trail.snapshots, moved * np.sqrt(share_of_time)])
            if len(trail.snapshots) > _MOST_SNAPSHOTS:
                trail.snapshots = compressed(trail.snapshots)
        elif (outside := weight - (np.abs(inside := overlaps(self._basis, moved)) ** 2).sum()) > trail.outside:
            densest = (np.abs(moved - np.tensordot(inside.T, self._basis, 1)) ** 2).sum(axis=0).argmax()
            x, y = (float(np.broadcast_to(own, potential.shape).flat[densest]) for own in self._sheet.places)
            trail.outside, trail.place = float(outside), (x, y)
            if outside > self._task.enough * trail.moved and rims.sum() < outside / 10:
                return None
        return self._better(rims, self._tolerated(trail.moved), orbitals, potential)

    def _tolerated(self, moved: float) -> float:
        """The weight at a rim. It is an error as an amplitude, and as a shift of the levels over the whole duration."""
        accuracy, phase = self._task.accuracy, self._setting.unit * self._setting.drive.duration
        return min((accuracy / 3) ** 2 * moved, accuracy / phase)

    def _better(
        self, rims: Floats, tolerated: float, orbitals: Complexes, potential: Floats
    ) -> tuple[Sheet, float] | None:
        """In an oscillator's lowest orbital, the force has the variance omega^3."""
        sheet, rate, is_crowded = self._sheet, self._rate, rims > tolerated
        if is_crowded.any():
            limits = np.outer(sheet.box.half_widths, [-1, 1]) * (1 + _WIDER * is_crowded[:, :2])
            wavenumbers = 0.99 * np.pi / sheet.spacings * np.where(is_crowded[:, 2], _FINER, 1)
            larger = Sheet.resolving(Box.between(sheet.box.frame, limits), wavenumbers, sheet.omega_c)
            sheet = larger if np.prod(larger.points) <= self._task.most_points else sheet
        shares = (np.abs(orbitals) ** 2).sum(axis=0).ravel() / self._setting.electrons
        forces = self._forces(potential).reshape(2, -1)
        stiffness = max(float((forces**2 @ shares - (forces @ shares) ** 2).sum()), 0.0) ** (1 / 3)
        needed = max(stiffness, _HIGHEST_PHASE * rate * (self._well.ravel() @ shares) / self._ceiling / 3)
        if needed > _LEEWAY * rate and _LEEWAY * rate < _MOST_REFINEMENT * self._setting.unit:
            rate = min(_LEEWAY * rate if needed > 3 * rate else needed, _MOST_REFINEMENT * self._setting.unit)
        return None if sheet is self._sheet and rate == self._rate else (sheet, rate)

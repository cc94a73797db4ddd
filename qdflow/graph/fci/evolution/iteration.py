"""Following a point's lowest state in time, as an `Iteration` for vectors of any kind."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.base.time_spent import TimeSpent
from qdflow.eigen.space import assign
from qdflow.fci.evolution.propagator import STATE_SLOTS, Course, Driven, DrivenSpace, Position, Propagator
from qdflow.fci.evolution.series import Series, SeriesSpace
from qdflow.fci.evolution.symmetry import Symmetry
from qdflow.graph.tasks.iteration import Timed
from qdflow.graph.tasks.outcome import Outcome
from qdflow.model.diagnostics.verdicts import BETWEEN_MESSAGES, evolution_cautions
from qdflow.model.drive.matrices import DriveMatrices
from qdflow.model.point import Point
from qdflow.store.arrays import OF_EVOLUTION
from qdflow.store.vectors import StoredVectors
from qdflow.wells.drive import BESIDE, SAME_MOMENT, DriveError, with_moments

MEAN_DENSITY = "mean_density"  # over time, from which the next orbitals are chosen
_DENSITIES = 40
_SURVEYED = "surveyed"  # The checkpoints of qdflow 0.1.1 lack it, and knew a drive only by samples.


class DrivenVectors(DrivenSpace, Timed, Protocol):
    dimension: int

    def write(self, path: Path, slots: list[int]) -> StoredVectors: ...

    def read(self, stored: StoredVectors, row: int, slot: int) -> None: ...


def slots_needed(states: int, krylov_slots: int) -> int:
    return states + STATE_SLOTS + krylov_slots


class Evolution:
    """The first slots hold the point's `states`, as far as they have the symmetries of the lowest. The next has psi.

    `kind` tells apart the spaces in which the same vector has other elements. `by_series` needs a `SeriesSpace`.
    """

    afterwork_done = None

    def __init__(
        self,
        point: Point,
        matrices: DriveMatrices,
        symmetry: Symmetry,
        vectors: DrivenVectors,
        kind: Sequence[float | str],
        states: int,
        krylov_slots: int,
        by_series: bool = False,
    ) -> None:
        self._point, self._matrices, self._symmetry, self._vectors = point, matrices, symmetry, vectors
        self._kind, self._states = [*kind, vectors.dimension, symmetry.has_mirror], states
        # A checkpoint of a version whose grids missed part of the drive is not taken up.
        self._kind += ["fine structure"] * matrices.has_fine_structure
        self._field_term = 0.0 if symmetry.masks is None else matrices.field_term
        self._observables = {name: symmetry.kept(symmetry.turned(own)) for name, own in matrices.observables().items()}
        self._frequency = point.hamiltonian.frequency
        duration = self._frequency * matrices.drive.duration
        samples = np.linspace(0, duration, point.options["samples"])
        landmarks = self._frequency * matrices.landmarks
        stops = with_moments(samples, landmarks)
        if by_series:  # its steps pass the samples
            stops = stops[np.union1d(np.searchsorted(stops, landmarks - SAME_MOMENT * duration), [0, len(stops) - 1])]
        potential = lru_cache(maxsize=16)(self._potential)  # a double step asks for some times twice
        self._course = Course(
            (lambda _: potential(0.0)) if matrices.drive.is_constant else potential,
            point.dot.electrons,
            stops,
            samples,
            BESIDE * duration,
            point.effort.tolerance,
        )
        slots = range(states, slots_needed(states, krylov_slots))
        self._propagator = (
            Series(cast(SeriesSpace, vectors), slots, self._course, self._record)
            if by_series
            else Propagator(vectors, slots, self._course, self._record)
        )
        self._scratch = slots[-1]
        self._position, self._records = Position(), list[dict[str, float | list[float]]]()
        self.history: list[tuple[float, float]] = []
        # This is below 1 only if the lowest state mixes degenerate ones that the drive's mirror tells apart.
        self._weight = float(vectors.dots([0], [0])[0, 0].real)
        assign(vectors, states, {0: self._weight**-0.5})
        self._record(states, 0.0)
        self._density = np.zeros((len(symmetry.orbitals),) * 2) if point.basis.is_auto else None

    def _potential(self, time: float) -> Numbers:
        turned = self._symmetry.turned(self._matrices.at(time / self._frequency) + self._field_term)
        if self._symmetry.is_broken_by(turned):
            raise DriveError(
                "the drive breaks a symmetry of the dot too briefly for that to be foreseen; add a faint term that "
                "breaks it all the time, such as 1e-6*(x + y)"
            )
        return self._symmetry.kept(turned)

    def _record(self, slot: int, time: float, energy: float | None = None) -> None:
        vectors, margin = self._vectors, self._course.margin
        means = vectors.means(slot, list(self._observables.values()), self._scratch)
        if energy is None:
            assign(vectors, self._scratch, {})
            vectors.apply(Driven(self._course.potential(abs(time - margin))), slot, self._scratch)
        *overlaps, square, product = vectors.dots([slot], [*range(self._states), slot, self._scratch])[0]
        populations = np.abs(overlaps) ** 2
        self._records.append(
            dict(zip(self._observables, means, strict=True))
            | {"energy": float(product.real / square.real if energy is None else energy), "norm": np.sqrt(square.real)}
            | {"survival": populations[0] / self._weight, "populations": populations.tolist()}
        )

    @property
    def finished(self) -> bool:
        return self._position.time == self._course.duration

    @property
    def own_figures(self) -> dict[str, float]:
        point = self._point
        chosen = {"chosen_orbitals": point.basis.size} if point.basis.is_auto else {}
        return {"time_reached": self.share_done * point.options["duration"], **chosen}

    @property
    def share_done(self) -> float:
        return float(self._position.time / self._course.duration)

    @property
    def spent(self) -> TimeSpent | None:
        return self._vectors.spent

    def step(self) -> None:
        before = int(_DENSITIES * self.share_done)
        self._propagator.advance(self._position)
        if self._density is not None and (passed := int(_DENSITIES * self.share_done) - before):
            self._density += passed / _DENSITIES * self._vectors.density(self._states).real
        self.history.append((cast(float, self._records[-1]["energy"]), self._position.error))

    def state(self) -> dict[str, Any]:
        return {
            "kind": self._kind,
            "tolerance": self._course.tolerance,
            "position": asdict(self._position),
            "products": self._propagator.products,
            "weight": self._weight,
            "records": self._records,
            "history": self.history,
            _SURVEYED: True,
        } | ({} if self._density is None else {MEAN_DENSITY: self._density.tolist()})

    def write_vectors(self, path: Path) -> StoredVectors:
        return self._vectors.write(path, list(range(self._states + 1)))

    def restore(self, state: dict[str, Any], stored: StoredVectors) -> bool:
        """The states are read too, since another search may mix a degenerate level otherwise."""
        if state["kind"] != self._kind or state["tolerance"] != self._course.tolerance:
            return False
        if _SURVEYED not in state and self._matrices.has_fine_structure:
            return False
        for row in range(self._states + 1):  # a damaged checkpoint must leave the start as it is
            self._vectors.read(stored, row, self._scratch)
        for row in range(self._states + 1):
            self._vectors.read(stored, row, row)
        self._position, self._records, self._weight = Position(**state["position"]), state["records"], state["weight"]
        self._propagator.products = state["products"]
        self._density = np.array(state[MEAN_DENSITY]) if MEAN_DENSITY in state else None
        self.history = [(energy, error) for energy, error in state["history"]]
        return True

    def conclude(self) -> Outcome:
        point, error = self._point, self._position.error
        if not error <= point.effort.tolerance:
            return Outcome(
                "unconverged", message=f"the steps in time leave an error of {error:.0e}; loosen the tolerance"
            )
        arrays = {"time": np.linspace(0, point.options["duration"], len(self._records))}
        arrays |= {name: np.array([record[name] for record in self._records]) for name in self._records[0]}
        arrays["energy"] = np.array([point.hamiltonian.energy(energy) for energy in arrays["energy"]])
        unsure_phase = point.dot.electrons * self._matrices.uncertainty * self._course.duration
        at_edge = arrays["edge_occupation"] / point.dot.electrons
        arrays = {OF_EVOLUTION + name: array for name, array in arrays.items()}
        if self._density is not None:  # chosen orbitals have a better measure than their edge
            rotation, labels = self._symmetry.rotation, self._symmetry.original.labels
            arrays[MEAN_DENSITY] = rotation @ self._density @ rotation.T * np.equal.outer(labels, labels)
            at_edge = 0 * at_edge
        cautions = evolution_cautions(at_edge, unsure_phase, self._matrices.sharpest_place, point.basis.enlarge)
        return Outcome(
            "converged",
            message=BETWEEN_MESSAGES.join(cautions),
            details={
                "evolution_error": error,
                "evolution_dimension": self._vectors.dimension,
                "evolution_products": self._propagator.products,
            },
            small_arrays=arrays,
        )

"""EOM-CCSD as tasks, once its closed shell is solved: dress -> eom-ccsd.

The search runs inside one task, unless an electron is added in a large basis. Each iteration then has `ladder` tasks.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.cc.amplitudes import diagnose
from qdflow.cc.eom_equations import Addition, Dressed, Removal
from qdflow.cc.eom_sector import EomSector
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.orbitals import Blocks, ladder
from qdflow.cc.tensor import Tensor
from qdflow.eigen.roots import RootSearch
from qdflow.graph.closed_shell.coupled_cluster import ClosedShell, Solved
from qdflow.graph.closed_shell.doubts import single_reference_warning
from qdflow.graph.closed_shell.hartree_fock import orbital_arrays, origin_of, rests_on
from qdflow.graph.closed_shell.steering import Steered
from qdflow.graph.tasks.iteration import Assignment, TaskChannel, descent, iterate
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.observables import symmetry_of
from qdflow.graph.tasks.outcome import Outcome, fewer_states, state_row
from qdflow.hf.solution import HartreeFock
from qdflow.integrals.blocks import Integrals
from qdflow.model.diagnostics.basis_measures import outer_orbitals
from qdflow.model.diagnostics.verdicts import BETWEEN_MESSAGES
from qdflow.model.point import Point
from qdflow.model.sectors.quasiparticle import closed_shell_of, is_added, label_of_quasiparticle
from qdflow.model.sectors.sphere import total_l_of_orbital
from qdflow.store.vectors import StoredVectors

_SPURIOUS = 10  # tolerances, up to which two equal roots may look like a complex pair
_USUAL_IMAGINARY = 1e-3  # complex integrals leave every root a small imaginary part, as they do the energy of CCSD
_SOME_WEIGHT = 1e-6


@dataclass(frozen=True)
class _Operator:
    """The dressed Hamiltonian, with what rows say of its closed shell."""

    dressed: Dressed
    energy: float
    residual: float
    diagnostics: dict[str, Any]
    doubts: list[str]

    def __sizeof__(self) -> int:
        return self.dressed.__sizeof__()


def solve(job: Job, shared: ClosedShell) -> Outcome:
    inputs, added = shared.inputs, is_added(job.point)
    if added not in shared.dressed:
        shared.dressed[added] = job.submit("dress", _dress, inputs.hamiltonian, shared.solved, added)
    given = (job.assignment, shared.dressed[added], inputs.solution)
    if not added or len(inputs.parts) == 1:
        return job.call_until_done(job.point.method, _iterate_here, *given, inputs.parts[0] if added else None)
    steered = Steered(job, job.point.method, job.settle("roots", _Roots, *given, None), inputs)
    return iterate(steered, job.assignment, job, in_task=False)


def _dress(hamiltonian: Hamiltonian, solved: Solved, added: bool) -> _Operator:
    dressed = (Addition if added else Removal)(hamiltonian, *solved.solver(hamiltonian, 0.0).split())
    return _Operator(dressed, *solved.path.history[-1], *diagnose(hamiltonian.orbitals, solved.amplitudes))


def _iterate_here(assignment: Assignment, *given: Any) -> Outcome:
    return iterate(_Roots(assignment, *given), assignment, TaskChannel(assignment), in_task=True)


class _Roots:
    """The `Iteration`. It searches each parity in turn, and the lowest states of them all count."""

    afterwork_done = own_figures = spent = None

    def __init__(
        self, assignment: Assignment, operator: _Operator, solution: HartreeFock | None, integrals: Integrals | None
    ) -> None:
        self._point = point = assignment.point
        self._operator, self._solution, self._integrals = operator, solution, integrals
        sectors = (
            (own, EomSector(operator.dressed, label_of_quasiparticle(own, point.wanted.M))) for own in point.parities
        )
        self._sectors: list[tuple[Point, EomSector]] = [each for each in sectors if len(each[1].diagonal)]
        self.history: list[tuple[float, float]] = []
        self._place, self._earlier_rows = 0, list[dict[str, Any]]()
        self._search = self._new_search()

    @property
    def _sector(self) -> EomSector:
        return self._sectors[self._place][1]

    def _new_search(self, starts: Any = None) -> RootSearch:
        sector, count = self._sector, self._point.wanted.states
        starts = sector.starts(count) if starts is None else starts
        return RootSearch(sector.diagonal, count, self._point.effort.tolerance, starts)

    @property
    def finished(self) -> bool:
        return self._search.finished

    @property
    def converged(self) -> bool:
        return self._search.converged

    @property
    def share_done(self) -> float:
        own = descent([(0.0, self._search.residual)], self._point.effort.tolerance)
        return (self._place + own) / len(self._sectors)

    def step(self) -> None:
        orbitals = self._operator.dressed.hamiltonian.orbitals
        self.advance([ladder(self._integrals, orbitals, self.pair_functions())] if self._integrals else [])

    def pair_functions(self) -> Tensor:
        return self._sector.pair_functions(self._search.trial)

    def advance(self, ladders: list[Blocks]) -> None:
        search = self._search
        search.advance(self._sector.apply(search.trial, ladders))
        self.history.append((self._operator.energy + float(search.values[0].real), search.residual))
        if search.converged and self._place + 1 < len(self._sectors):
            self._place, self._earlier_rows = self._place + 1, self._rows()
            self._search = self._new_search()

    def _rows(self) -> list[dict[str, Any]]:
        """Of this parity and the earlier ones."""
        search = self._search
        roots = zip(search.values, search.residuals, search.eigenvectors(), strict=True)
        return self._earlier_rows + [self._row(*root) for root in roots]

    def _row(self, root: complex, residual: float, vector: Numbers) -> dict[str, Any]:
        """Of a state of length 1. It is no better converged than its closed shell."""
        point, sector = self._sectors[self._place]
        energy, residual = complex(self._operator.energy + root), max(residual, self._operator.residual)
        orbital = sector.one_particle_part(vector)
        closed, weights = closed_shell_of(point), np.abs(orbital) ** 2
        row = state_row(point.hamiltonian.energy(energy.real), residual, total_spin=0.5) | symmetry_of(point)
        row |= {"closed_shell": closed.dot.electrons, "one_particle_weight": float(weights.sum())}
        usual = _USUAL_IMAGINARY * point.hamiltonian.orbital_set.is_complex
        if abs(energy.imag) > max(_SPURIOUS * point.effort.tolerance, usual):
            row["imaginary_energy"] = point.hamiltonian.frequency * energy.imag
        if self._solution and point.dot.has_positions:
            outer = outer_orbitals(closed)
            in_reference = 2 * np.sum(np.abs(self._solution.coefficients[outer, : closed.dot.electrons // 2]) ** 2)
            row["outer_shell_occupation"] = float(in_reference + (1 if is_added(point) else -1) * weights[outer].sum())
        if point.dot.conserves_l and weights.sum() > _SOME_WEIGHT:
            row["total_l"] = total_l_of_orbital(point, orbital)
        return row

    def state(self) -> dict[str, Any]:
        tolerance = self._point.effort.tolerance
        own = {"history": self.history, "tolerance": tolerance, "place": self._place, "rows": self._earlier_rows}
        return own | origin_of(self._solution)

    def write_vectors(self, path: Path) -> StoredVectors:
        """Without their products, which would not fit amplitudes that are solved anew and differ by the tolerance."""
        return StoredVectors.write(path, [vector.view(float) for vector in self._search.basis])

    def restore(self, state: dict[str, Any], vectors: StoredVectors) -> bool:
        if state["tolerance"] > self._point.effort.tolerance or not rests_on(state, self._solution):
            return False
        basis = np.array([vectors.read(row) for row in range(vectors.count)]).view(self._search.basis.dtype)
        self.history, self._place, self._earlier_rows = state["history"], state["place"], state["rows"]
        self._search = self._new_search(basis)
        return True

    def conclude(self) -> Outcome:
        point, operator = self._point, self._operator
        if not self.converged:
            return Outcome("unconverged", message="rounding errors keep the residual above the tolerance; loosen it")
        states = sorted(self._rows(), key=lambda row: row["energy"])[: point.wanted.states]
        doubt = single_reference_warning(point, operator.dressed.hamiltonian.triplet_gap, operator.doubts)
        is_exact = point.dot.electrons == 1
        messages = [fewer_states(len(states), point.wanted.states), None if is_exact else doubt]
        arrays = {"history": np.array(self.history) * [point.hamiltonian.frequency, 1]}
        closed = closed_shell_of(point)
        return Outcome(
            "converged",
            dimension=sum(len(sector.diagonal) for _, sector in self._sectors),
            states=states,
            message=BETWEEN_MESSAGES.join(filter(None, messages)) or None,
            details={"closed_shell_energy": closed.hamiltonian.energy(operator.energy), **operator.diagnostics},
            small_arrays=arrays | (orbital_arrays(point, self._solution) if self._solution else {}),
        )

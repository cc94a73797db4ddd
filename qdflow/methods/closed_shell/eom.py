"""Equation-of-motion coupled cluster: one electron added to a closed shell, or taken from it."""

from collections.abc import Iterable
from dataclasses import replace

from qdflow.base.kinds import Choice
from qdflow.base.parameter import Parameter
from qdflow.base.resources import Estimate, Resources
from qdflow.methods.closed_shell.declaration import ON_HARTREE_FOCK, Ccsd
from qdflow.methods.closed_shell.estimate import UP_TO_AMPLITUDES, closed_shell_estimate, eom_cost, eom_dimensions
from qdflow.methods.closed_shell.families import OnCcsd
from qdflow.methods.method import BASIS_NAMES, Column, HistoryPanel
from qdflow.model.interaction.effective_cut import CUT
from qdflow.model.point import Point
from qdflow.model.sectors.quasiparticle import (
    ELECTRON,
    HOLE,
    closed_electrons,
    closed_m,
    closed_neighbours,
    closed_shell_of,
    is_added,
    may_be_closed,
)

_QUASIPARTICLE = Parameter(
    "quasiparticle",
    Choice((ELECTRON, HOLE)),
    "Between two closed shells, electron to add one to the smaller, or hole to take one from the larger",
    default_in_words="from the one under the wider gap",
    caption="{}",
)


class EomCcsd(OnCcsd):
    name, solve, after_ccsd = "eom-ccsd", "closed_shell.family:solve_alone", "closed_shell.eom:solve"
    inputs, tolerance = Ccsd.inputs, Ccsd.tolerance
    share_of_ccsd = 0.7
    takes = (*BASIS_NAMES, "states")
    own = (ON_HARTREE_FOCK, _QUASIPARTICLE)
    columns = (Column("closed_shell", "{}"), Column("one_particle_weight", "{:.3f}"))
    history_panels = (HistoryPanel("EOM-CCSD"),)

    def estimate(self, point: Point, resources: Resources, spread: bool, chunks: int | None) -> Estimate:
        stages = (*UP_TO_AMPLITUDES, lambda _: eom_cost(point))
        estimate = closed_shell_estimate(closed_shell_of(point), resources, spread, stages)
        return replace(estimate, disk=8 * len(point.hamiltonian.size) ** 2)  # the amplitudes are not kept

    def beyond_search(self, point: Point) -> str | None:
        if point.dot.omega_c or point.dot.zeeman:
            return f"{self.name} knows only doublets beside a closed shell, which give way in a field"
        return None

    def canonical(self, point: Point) -> Point:
        """All its states are doublets, so asking for one changes nothing."""
        return point.changed(spin=None) if point.wanted.spin == 0.5 == abs(point.wanted.sz) else point

    def obstacle(self, point: Point) -> str | None:
        wanted = point.wanted
        if reason := self._obstacle_to_dot(point):
            return reason
        if wanted.spin or abs(wanted.sz) != 0.5:
            return f"{self.name} describes doublets, with spin = |sz| = 1/2; use fci for higher spins"
        if not any(eom_dimensions(point)):
            how = "added to" if is_added(point) else "taken from"
            return (
                f"in {point.basis.in_words}, no state with an electron {how} the closed shell of "
                f"{closed_electrons(point)} has M = {wanted.M}; change M, {point.basis.enlarge}, or use fci"
            )
        return None

    def _obstacle_to_dot(self, point: Point) -> str | None:
        electrons, kind = point.dot.electrons, point.options.get("quasiparticle")
        if point.basis.interaction == CUT:
            return f"{self.name} would find states above the cut of {CUT}, which do not interact; use effective"
        if electrons % 2 == 0:
            remedy = "ccsd for the closed shell itself" if may_be_closed(point, electrons) else "fci"
            return f"{self.name} needs one electron more or fewer than a closed shell, not {electrons}; use {remedy}"
        if not (neighbours := closed_neighbours(point)):
            if kind and closed_neighbours(point.changed(quasiparticle=None)):
                count = electrons + (1 if kind == HOLE else -1)
                return f"quasiparticle = {kind} starts from {count} electrons, which close no shell; leave it out"
            counts = "(1, 3, 5, 7, 11, 13, 19, 21, ...)" if point.hamiltonian.has_magic_numbers else "of this well"
            return (
                f"{self.name} needs one electron more or fewer than a closed shell {counts}, not {electrons}; use fci"
            )
        if len(neighbours) > 1 and not point.hamiltonian.levels_tell_shells:
            return (
                f"a FCIDUMP does not tell which closed shell {electrons} electrons are nearer to; give quasiparticle = "
                f"{ELECTRON} to start from {electrons - 1}, or {HOLE} to start from {electrons + 1}"
            )
        return None

    def dimension(self, point: Point) -> int | None:
        is_known = point.hamiltonian.has_levels or "quasiparticle" in point.options
        return sum(eom_dimensions(point)) if is_known and not self._obstacle_to_dot(point) else None

    def highest_spin(self, point: Point) -> float:
        return 0.5

    def every_m(self, point: Point) -> Iterable[int]:
        """Those that a quasiparticle can have."""
        if not point.dot.conserves_m or self._obstacle_to_dot(point):
            return [0]
        return sorted(m for m in _ms_of_quasiparticles(point) if m >= 0 or not point.hamiltonian.size.mirrored)

    def has_spin(self, point: Point, total_m: int, spin: float) -> bool:
        return spin == 0.5 and (not point.dot.conserves_m or total_m in _ms_of_quasiparticles(point))


def _ms_of_quasiparticles(point: Point) -> set[int]:
    orbitals, closed = point.hamiltonian.size, closed_electrons(point)
    m = orbitals.rule.m_of(orbitals.labels)
    return set((closed_m(point, closed) + (m[closed // 2 :] if is_added(point) else -m[: closed // 2])).tolist())

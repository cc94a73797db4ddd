"""Variational and fixed-node diffusion Monte Carlo, which need no basis."""

from collections.abc import Iterable
from math import ceil

from qdflow.base.errors import InputError
from qdflow.base.kinds import Number
from qdflow.base.parameter import Parameter
from qdflow.base.resources import Estimate, Resources
from qdflow.methods.method import HistoryPanel, Method
from qdflow.model.part import Symmetry
from qdflow.model.point import Point
from qdflow.qmc.problem import Problem
from qdflow.qmc.sampling import schedule
from qdflow.qmc.sampling.summary import SAMPLES, SUMMARY_LENGTH
from qdflow.qmc.trial.manifold import MOST_DETERMINANTS

_MOST_ELECTRONS, _MOST_M, _MOST_STRINGS, _MOST_STIFFNESS = 112, 40, 5000, 100
_WORTH_THREADS_SECONDS = 1.0
_OPEN_SHELL_WINS = 3.0  # up to this coupling. Three electrons leave it at 4.3.


class Vmc(Method):
    name, solve, inputs = "vmc", "monte_carlo.sampling:solve_vmc", "monte carlo"
    tolerance = 1e-3
    own = (
        Parameter("seed", Number(0, 2**32, unit=1), "Of the random numbers, which makes a run repeatable", default=0),
    )
    history_panels = (HistoryPanel("Monte Carlo"),)

    def obstacle(self, point: Point) -> str | None:
        dot, wanted = point.dot, point.wanted
        if not dot.has_positions:
            return f"{self.name} needs a potential in space, which matrix elements do not give; use fci"
        if not dot.keeps(Symmetry.TIME_REVERSAL):
            return (
                f"in a magnetic field a state is complex, and {self.name} takes real ones; use fci or coupled cluster"
            )
        if dot.screening or dot.strength < 0:
            return f"{self.name} is for the plain repulsion 1 / r; use a method with a basis for any other"
        if dot.electrons != 2 and not dot.is_oscillator:
            return f"outside the circular parabola {self.name} is for two electrons; use fci"
        if dot.electrons > _MOST_ELECTRONS or abs(wanted.M) > _MOST_M:
            return (
                f"{self.name} takes up to {_MOST_ELECTRONS} electrons and |M| = {_MOST_M}; use coupled cluster or fci"
            )
        if max(Problem.of(point).parabola) > _MOST_STIFFNESS:
            return (
                f"omega and omega_z may differ by a factor of {_MOST_STIFFNESS}, or steps get too short; use a flat dot"
            )
        return None

    def excess(self, point: Point) -> str | None:
        manifold = Problem.of(point).manifold
        if len(manifold.determinants) <= MOST_DETERMINANTS and manifold.real_strings <= _MOST_STRINGS:
            return None
        return "its trial function would need too many determinants; use a smaller |M| or a higher spin, or fci"

    def highest_spin(self, point: Point) -> float:
        return max(spin for _, spin in _likely_sectors(point))

    def every_m(self, point: Point) -> Iterable[int]:
        wanted, likely = point.wanted, _likely_sectors(point)
        if found := {m for m, spin in likely if m >= 0 and spin >= abs(wanted.sz) and wanted.spin in (None, spin)}:
            return sorted(found)
        raise InputError(
            f"for {self.name}, M = all stands for the open shell, and {point.dot.electrons} electrons have "
            "none with this spin there. Give a range, such as M = 0..6."
        )

    def has_spin(self, point: Point, total_m: int, spin: float) -> bool:
        return (abs(total_m), spin) in _likely_sectors(point)

    def beyond_search(self, point: Point) -> str | None:
        if point.dot.zeeman or (point.dot.electrons > 2 and Problem.of(point).coupling > _OPEN_SHELL_WINS):
            return "at so weak a confinement, or with a Zeeman term, an M or spin outside the open shell may lie lower"
        return None

    def estimate(self, point: Point, resources: Resources, spread: bool, chunks: int | None) -> Estimate:
        """A population's mean has the variance 2 (E_vmc - E_dmc) / (its walkers times its time)."""
        problem, walkers = Problem.of(point), schedule.walkers_for(point.dot.electrons)
        # Whether a formula or a file is convex, and so has a poorer trial function, is not known yet.
        gap = _gap_of(problem) if point.dot.is_oscillator else 1e-4 if point.dot.confinement.has_barrier else 0.01
        time = SAMPLES * schedule.PER_SAMPLE * schedule.INTERVAL
        wanted = point.effort.tolerance * point.hamiltonian.frequency / problem.unit
        rounds = min(
            max(ceil(2 * gap / (walkers * time) / wanted**2), schedule.FEWEST_ROUNDS), point.effort.max_iterations
        )
        steps = self.steps(rounds // 2, problem, 6 * gap * walkers) + 3 * schedule.POPULATIONS
        strings = problem.manifold.real_strings
        step_seconds = _step_seconds(problem.electrons, strings)
        in_singles = schedule.suits_singles(
            rounds // 2, strings, problem.radius**2 * problem.electrons, 6 * gap / walkers
        )
        seconds = rounds * walkers * schedule.LIFETIME * steps * step_seconds / (1 + in_singles)
        preparing = (0.1 if point.dot.is_oscillator else 4.0) + 4e5 * (1 + problem.coupling) ** 0.5 * step_seconds
        threads = min(resources.threads, rounds) if seconds > _WORTH_THREADS_SECONDS else 1
        workers = min(resources.workers, ceil(rounds / threads)) if spread else 1
        memory = threads * (3 * 8 * 3 * problem.electrons * walkers * schedule.LIFETIME + 10**7)
        disk = 8 * rounds * schedule.POPULATIONS * SUMMARY_LENGTH
        return Estimate(preparing + seconds / (threads * workers), memory, disk, disk, threads=threads, workers=workers)

    def steps(self, number: int, problem: Problem, variance: float) -> int:
        """In one interval of all populations of a round."""
        return schedule.POPULATIONS * schedule.variational_steps(max(problem.parabola))


class Dmc(Vmc):
    name, solve = "dmc", "monte_carlo.sampling:solve_dmc"

    def steps(self, number: int, problem: Problem, variance: float) -> int:
        return sum(schedule.steps_of_round(number, problem.time_step_divisor, variance))


def _likely_sectors(point: Point) -> frozenset[tuple[int, float]]:
    """The M and S among which the ground state is sought."""
    if point.dot.is_oscillator and point.dot.electrons <= _MOST_ELECTRONS:
        return Problem.of(point).open_shell
    lowest = point.dot.electrons % 2 / 2
    return frozenset({(0, lowest), (int(point.dot.conserves_m), lowest + 1)})


def _gap_of(problem: Problem) -> float:
    """Between the two methods' energies, as measured."""
    of_closed_shell = 0.005 * max(problem.electrons - 2, 0.002) * min(problem.coupling**2, problem.coupling)
    return float(of_closed_shell * (1.3 if problem.manifold.real_strings > 2 else 1.0))


def _step_seconds(electrons: int, strings: int) -> float:
    """For one walker in double precision: the orbitals, the pairs, and the inverse matrices."""
    return 1e-6 * (0.025 * electrons + 0.006 * electrons**2 + strings * (0.005 * electrons + 6e-5 * electrons**3))

"""Which figures a sweep can have, and writing them."""

from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from qdflow.model.errors import InputError
from qdflow.model.text import suggestion
from qdflow.report import energy_figures, state_figures
from qdflow.report.point_result import PointResult
from qdflow.store.files import writing

FORMATS = ("png", "svg", "pdf")

# Each with what it needs of a sweep.
KINDS: dict[str, tuple[Callable[[Figure, Sequence[PointResult]], bool], str]] = {
    "shells": (energy_figures.against_shells, "several values of shells"),
    "omega": (energy_figures.against_omega, "several values of omega"),
    "field": (energy_figures.against_field, "several values of the field"),
    "M": (energy_figures.against_m, "several values of M"),
    "addition": (energy_figures.addition_spectrum, "at least three consecutive numbers of electrons from 1, or four"),
    "convergence": (state_figures.convergence, "an iterative method"),
    "weights": (state_figures.leading_weights, "FCI at three or more values of omega"),
    "density": (state_figures.densities, "Hartree-Fock or FCI"),
    "pair": (state_figures.pair_distributions, "FCI for two or more electrons"),
}


def draw(points: Sequence[PointResult], kind: str) -> Figure:
    by_folded = {name.lower(): name for name in KINDS}
    if kind.lower() not in by_folded:
        raise InputError(f"there is no kind of figure '{kind}'. {suggestion(kind, KINDS)}")
    (drawer, needs), figure = KINDS[by_folded[kind.lower()]], Figure(layout="constrained")
    if not drawer(figure, points):
        raise InputError(f"the figure '{kind}' needs converged points with {needs}.")
    return figure


def draw_all(points: Sequence[PointResult]) -> dict[str, Figure]:
    figures = {kind: Figure(layout="constrained") for kind in KINDS}
    if suitable := {kind: figure for kind, figure in figures.items() if KINDS[kind][0](figure, points)}:
        return suitable
    raise InputError("these points suit no figure. Let some converge, or vary shells, omega, M or the field.")


def save(figure: Figure, path: Path) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=130)

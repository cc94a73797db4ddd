"""Figures of energies across a sweep. Each function draws, or returns False if the sweep has nothing for it."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qdflow.report.analysis import SECTOR_NAMES, addition_energies, extrapolations, group_rows
from qdflow.report.panels import MOST_LINES, Units, add_legend, differing, name_of, panels
from qdflow.report.point_result import PointResult
from qdflow.report.rows import Row

_WITHIN_A_PANEL = ("method", "orbitals", "interaction", *SECTOR_NAMES)
_FIELD = ("omega_c", "zeeman", "field_tesla")
CONFINEMENT = ("omega", "confinement_mev")


def converged_rows(points: Sequence[PointResult]) -> list[Row]:
    return [row for point in points for row in point.rows if row["status"] == "converged"]


def largest_bases(rows: list[Row]) -> list[Row]:
    """Each state in the largest basis that it has."""
    return [max(group, key=lambda row: row["shells"]) for group in group_rows(rows, ("shells",), also=("state",))]


def confinement_axis(axes: Any, rows: Sequence[Row]) -> list[float]:
    units = Units.of(rows[0])
    values = [row["omega"] * units.energy for row in rows]
    axes.set_xlabel(rf"confinement $\hbar\omega$ ({units.energy_name})")
    if max(values) > 20 * min(values):
        axes.set_xscale("log")
    return values


def _curves(figure: Figure, rows: list[Row], along: Sequence[str]) -> list[tuple[Any, list[list[Row]]]]:
    """Panels, each with its curves, for the rows that vary in `along`. The lowest curves come first."""
    curves = [group for group in group_rows(rows, along, also=("state",)) if len(group) > 1]
    groups = group_rows([row for curve in curves for row in curve], (*along, *_WITHIN_A_PANEL))
    drawn = []
    for axes, index in panels(figure, groups, but=along) if groups else ():
        own = [
            sorted(curve, key=lambda row: [row.get(name) or 0 for name in along])
            for curve in group_rows(groups[index], along, also=("state",))
        ]
        if len(own) > MOST_LINES:
            own = sorted(own, key=lambda curve: min(row["energy"] for row in curve))[:MOST_LINES]
            axes.set_title(f"{axes.get_title()} (the {MOST_LINES} lowest curves)", fontsize=10)
        axes.set_ylabel(f"energy ({Units.of(own[0][0]).energy_name})")
        axes.ticklabel_format(axis="y", useOffset=False)
        drawn.append((axes, own))
    return drawn


def _draw(axes: Any, curves: list[list[Row]], curve: list[Row], x: Sequence[float], along: Sequence[str]) -> Any:
    label = name_of(curve[0], differing([each[0] for each in curves], but=along))
    energies = [row["energy"] * Units.of(row).energy for row in curve]
    # Methods often agree to within a line's width, so colour alone would hide one.
    marker = "os^Dv"[len(axes.lines) % 5] if len(x) < 15 else None
    return axes.plot(x, energies, marker=marker, markerfacecolor="none", label=label)[0]


def against_shells(figure: Figure, points: Sequence[PointResult]) -> bool:
    """With each curve's extrapolated limit and its uncertainty as a band."""
    drawn = _curves(figure, converged_rows(points), ("shells",))
    for axes, curves in drawn:
        for curve in curves:
            line = _draw(axes, curves, curve, [row["shells"] for row in curve], ("shells",))
            (fit,), unit = extrapolations(curve), Units.of(curve[0]).energy
            if fit["limit"] is not None:
                low, high = (unit * (fit["limit"] + sign * fit["uncertainty"]) for sign in (-1, 1))
                axes.axhspan(low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        axes.set_xlabel("shells" + (" (bands: extrapolated limits)" if axes.patches else ""))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        add_legend(axes)
    return bool(drawn)


def against_omega(figure: Figure, points: Sequence[PointResult]) -> bool:
    drawn = _curves(figure, largest_bases(converged_rows(points)), CONFINEMENT)
    for axes, curves in drawn:
        for curve in curves:
            _draw(axes, curves, curve, confinement_axis(axes, curve), CONFINEMENT)
        if axes.get_xscale() == "log" and axes.dataLim.y0 > 0:
            axes.set_yscale("log")
        add_legend(axes)
    return bool(drawn)


def against_field(figure: Figure, points: Sequence[PointResult]) -> bool:
    drawn = _curves(figure, largest_bases(converged_rows(points)), _FIELD)
    for axes, curves in drawn:
        name = next(name for name in ("field_tesla", *_FIELD) if len({row.get(name) for row in curves[0]}) > 1)
        for curve in curves:
            _draw(axes, curves, curve, [row.get(name) or 0 for row in curve], _FIELD)
        labels = {
            "field_tesla": "magnetic field (T)",
            "omega_c": r"$\hbar\omega_c$ (Ha*)",
            "zeeman": "Zeeman energy (Ha*)",
        }
        axes.set_xlabel(labels[name])
        add_legend(axes)
    return bool(drawn)


def against_m(figure: Figure, points: Sequence[PointResult]) -> bool:
    """Every level as a bar, coloured by its total spin."""
    groups = [
        group for group in group_rows(largest_bases(converged_rows(points)), SECTOR_NAMES) if "M" in differing(group)
    ]
    for axes, index in panels(figure, groups, but=SECTOR_NAMES) if groups else ():
        units = Units.of(groups[index][0])
        for spin in sorted({row["total_spin"] for row in groups[index]}):
            levels = [(row["M"], row["energy"] * units.energy) for row in groups[index] if row["total_spin"] == spin]
            style = {"marker": "osD^v"[int(spin) % 5], "facecolors": "none", "edgecolors": f"C{int(spin)}"}
            axes.scatter(*zip(*levels, strict=True), s=28, label=f"S = {spin:g}", **style)
        axes.set(xlabel=r"angular momentum M ($\hbar$)", ylabel=f"energy ({units.energy_name})")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        add_legend(axes)
    return bool(groups)


def addition_spectrum(figure: Figure, points: Sequence[PointResult]) -> bool:
    rows = [
        row
        for row in addition_energies(row for point in points for row in point.rows)
        if row["addition_energy"] is not None
    ]
    groups = [group for group in group_rows(rows, (*SECTOR_NAMES, "electrons")) if len(group) > 1]
    for axes, index in panels(figure, groups, but=(*SECTOR_NAMES, "electrons")) if groups else ():
        units = Units.of(groups[index][0])
        spectrum = [(row["electrons"], row["addition_energy"] * units.energy) for row in groups[index]]
        axes.plot(*zip(*spectrum, strict=True), marker="o")
        for row, place in zip(groups[index], spectrum, strict=True):
            axes.annotate(f"S = {row['total_spin']:g}", place, xytext=(5, 5), textcoords="offset points", fontsize=8)
        axes.margins(0.1)
        axes.set(xlabel="electrons N", ylabel=rf"addition energy $\mu(N+1) - \mu(N)$ ({units.energy_name})")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return bool(groups)

"""What all figures share: a grid of panels, names for what differs between them, and axis labels with units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

from matplotlib.figure import Figure

from qdflow.model.point import DERIVED_FROM
from qdflow.model.units import Material
from qdflow.report.analysis import IDENTITY_NAMES
from qdflow.report.rows import Row

MOST_PANELS = 12
MOST_LINES = 10
_SYMBOLS = {
    "electrons": "N = {}",
    "shells": "{} shells",
    "omega": r"$\omega$ = {:g}",
    "strength": r"$\lambda$ = {:g}",
    "M": "M = {}",
    "sz": "$S_z$ = {:g}",
    "spin": "S = {:g}",
    "total_spin": "S = {:g}",
    "state": "state {}",
    "orbitals": "{} orbitals",
    "omega_c": r"$\omega_c$ = {:g}",
    "confinement_mev": "{:g} meV",
    "field_tesla": "{:g} T",
    "interaction": "{}",
}


@dataclass(frozen=True)
class Units:
    """Laboratory ones if a row has a material, and otherwise effective atomic ones."""

    energy: float
    length: float
    energy_name: str
    length_name: str
    per_area_name: str

    @classmethod
    def of(cls, row: Row) -> "Units":
        if not row.get("effective_mass"):
            return cls(1.0, 1.0, "Ha*", "$a_0^*$", "$a_0^{*-2}$")
        material = Material(row["effective_mass"], row["dielectric_constant"])
        return cls(material.hartree_mev, material.bohr_nm, "meV", "nm", "nm$^{-2}$")


def name_of(row: Row, names: Sequence[str]) -> str:
    words = []
    for name in names:
        if row.get(name) is not None and row.get(DERIVED_FROM.get(name, "")) is None:
            value = row[name].upper() if name == "method" or row[name] == "hf" else row[name]
            words.append(_SYMBOLS.get(name, "{}" if name == "method" else name + " = {}").format(value))
    return ", ".join(words)


def differing(rows: Sequence[Row], but: Sequence[str] = ()) -> list[str]:
    """The parameters that tell these rows apart."""
    names = (name for name in (*IDENTITY_NAMES, "state") if name not in (*but, "states"))
    return [
        name for name in names if len({row.get(name) for row in rows} - ({None} if name == "orbitals" else set())) > 1
    ]


def panels(figure: Figure, groups: Sequence[Sequence[Row]], but: Sequence[str] = ()) -> Iterator[tuple[Any, int]]:
    """An axes for each group of rows, with its index, titled by what its rows share and the other groups do not."""
    shown, everything = groups[:MOST_PANELS], [row for group in groups for row in group]
    varying = differing(everything)
    heading = name_of(
        everything[0],
        [n for n in ("method", "electrons", "shells", "omega", "confinement_mev", "interaction") if n not in varying],
    )
    omitted = f" (the first {MOST_PANELS} of {len(groups)}; filter to see others)" if len(groups) > MOST_PANELS else ""
    figure.suptitle(heading + omitted)
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    lines = ceil(len(shown) / columns)
    figure.set_size_inches(max(6.4, 4.6 * columns), max(4.4, 3.5 * lines + 0.3))
    for index, group in enumerate(shown):
        axes = figure.add_subplot(lines, columns, index + 1)
        axes.set_title(
            name_of(group[0], [name for name in varying if name not in (*but, *differing(group))]), fontsize=10
        )
        axes.grid(alpha=0.25)
        yield axes, index


def add_legend(axes: Any, **options: Any) -> None:
    if any(axes.get_legend_handles_labels()[1]):
        axes.legend(**{"fontsize": 8, "framealpha": 0.7, **options})

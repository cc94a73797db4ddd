"""The figure of a well: its potential, a cut through that with the lowest levels, and their orbitals."""

import numpy as np
from matplotlib.axes import Axes

from qdflow.base.arrays import Floats
from qdflow.model.confinement.choice import kind_of
from qdflow.model.dot import ONE_ELECTRON_NAMES
from qdflow.model.orbitals.well_basis import WellBasis
from qdflow.model.parameters import SIZE_NAMES
from qdflow.report.figures.captions import Units
from qdflow.report.figures.energies import largest_bases
from qdflow.report.figures.maps import Window, panel_height, shade, shared
from qdflow.report.figures.panels import Sheet
from qdflow.report.rows.grouping import IDENTITY_NAMES
from qdflow.report.rows.row import Row, converged, is_auto, result_of
from qdflow.report.rows.selection import Selection
from qdflow.store.arrays import SPIN_COUPLINGS
from qdflow.wells.potential import Frame

_WELLS_SHOWN, _ORBITALS_SHOWN = 3, 4
_NOT_OF_THE_WELL = [name for name in (*IDENTITY_NAMES, "state") if name not in (*ONE_ELECTRON_NAMES, "well_digest")]
_HEADROOM = 2.0  # the potential is shown up to so many times the highest level, from its bottom
_CUT_POINTS = 301


def potential_with_orbitals(sheet: Sheet, selection: Selection) -> None:
    flat = [row for row in converged(selection.rows) if kind_of(row).dimensions == 2]
    in_a_basis = [row for row in flat if any(row[name] is not None for name in SIZE_NAMES)]
    in_a_basis = [row for row in in_a_basis if not is_auto(row) or not result_of(row).has(SPIN_COUPLINGS)]
    blank: Row = dict.fromkeys(_NOT_OF_THE_WELL)
    wells = [[row | blank] for row in largest_bases(in_a_basis, _NOT_OF_THE_WELL, also=())]
    if not (wells := sheet.chosen(wells, _WELLS_SHOWN, "wells")):
        return
    bases = [result_of(row).basis for (row,) in wells]
    windows = shared([_window(basis) for basis in bases])
    strips = sheet.strips(wells, max(0.8, panel_height(windows)))
    for ((of_map, of_cut, *of_orbitals), (row,)), basis, window in zip(strips, bases, windows, strict=True):
        units = Units.of(row)
        potential, levels = basis.potential(*window.grid), _lowest(basis)
        bottom = _bottom(basis, window)
        top = bottom + _HEADROOM * (levels[-1]["energy"] - bottom)
        heights = np.linspace(bottom, top, 25) * units.energy
        label = f"potential ({units.energy_name})"
        values = np.clip(potential, bottom, 2 * top - bottom) * units.energy
        shade(of_map, window, units, values, label, heights)
        _draw_cut(of_cut, of_map, basis, window, units)
        of_cut.set(ylabel=f"energy ({units.energy_name})", ylim=(1.04 * heights[0] - 0.04 * heights[-1], heights[-1]))
        _draw_orbitals(sheet, of_orbitals, basis, window, units)
    sheet.note("The cut follows the dashed line. Each level is drawn where it lies above the potential.")


def _lowest(basis: WellBasis) -> list[Row]:
    return sorted(basis.levels, key=lambda level: level["energy"])[:_ORBITALS_SHOWN]


def _density(basis: WellBasis, x: Floats, y: Floats) -> Floats:
    """Of the orbitals that are shown."""
    return (np.abs(basis.evaluate(x, y)[..., [level["orbital"] for level in _lowest(basis)]]) ** 2).sum(axis=-1)


def _window(basis: WellBasis) -> Window:
    return Window.around(lambda x, y: _density(basis, x, y), basis.box)


def _bottom(basis: WellBasis, window: Window) -> float:
    """Where the orbitals are, since a device's potential may fall further toward its contacts."""
    density = _density(basis, *window.grid)
    return float(basis.potential(*window.grid)[density > 1e-3 * density.max()].min())


def _long_axis(basis: WellBasis, window: Window) -> Frame:
    """Through the orbitals' centre of charge, along their widest spread. That of a round well is the x axis."""
    x, y = window.grid
    places, weights = x + 1j * y, _density(basis, x, y)
    centre = np.average(places, weights=weights)
    squares = (places - centre) ** 2
    stretch = np.average(squares, weights=weights) / np.average(np.abs(squares), weights=weights)
    return Frame(centre.real, centre.imag, float(np.angle(stretch)) / 2 if abs(stretch) > 0.01 else 0.0)


def _draw_cut(axes: Axes, of_map: Axes, basis: WellBasis, window: Window, units: Units) -> None:
    x, y = _long_axis(basis, window).to_plane(
        np.linspace(-1, 1, 2 * _CUT_POINTS) * window.size, np.zeros(2 * _CUT_POINTS)
    )
    inside = (window.left <= x) & (x <= window.right) & (window.bottom <= y) & (y <= window.top)
    x, y = x[inside], y[inside]
    of_map.plot(x * units.length, y * units.length, "--", color="white", linewidth=0.7, scalex=False, scaley=False)
    name, along = ("x", x * units.length) if np.ptp(x) >= np.ptp(y) else ("y", y * units.length)
    potential = basis.potential(x, y)
    axes.plot(along, potential * units.energy, color="black")
    for index, level in enumerate(_lowest(basis)):
        is_allowed = potential <= max(level["energy"], potential.min())
        axes.plot(along, np.where(is_allowed, level["energy"] * units.energy, np.nan), color=f"C{index}", linewidth=1)
    axes.set(xlabel=f"{name} ({units.length_name})", xlim=(along.min(), along.max()))
    axes.ticklabel_format(axis="y", useOffset=False)


def _draw_orbitals(sheet: Sheet, places: list[Axes], basis: WellBasis, window: Window, units: Units) -> None:
    every, levels = basis.evaluate(*window.grid), _lowest(basis)
    for index, (axes, level) in enumerate(zip(places, levels, strict=False)):
        values = every[..., level["orbital"]]
        values = values / values.flat[np.abs(values).argmax()]
        if np.abs(values.imag).max() > 1e-6:
            values = np.abs(values)
            sheet.note("A complex orbital is shown by its modulus.")
        axes.contourf(*window.axes_in(units), values.real, levels=np.linspace(-1.001, 1.001, 26), cmap="RdBu_r")
        axes.set(xticks=[], yticks=[], aspect="equal")
        turning = f", m = {level['m']}" if "m" in level else ""
        title = f"{level['energy'] * units.energy:.6g} {units.energy_name}{turning}"
        axes.set_title(title, fontsize=0.9 * sheet.font_size, color=f"C{index}")
    for unused in places[len(levels) :]:
        unused.remove()

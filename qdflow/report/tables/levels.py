"""The levels of one electron as a table."""

from qdflow.model.orbitals.single_particle import SingleParticleBasis
from qdflow.model.orbitals.well_basis import WellBasis
from qdflow.report.tables.layout import Table


def tabulate_levels(basis: WellBasis) -> Table:
    levels = basis.levels
    forms = {"energy": "{:.9f}", "energy_mev": "{:.6f}", "gap": "{:.4g}", "gap_mev": "{:.4g}"}
    columns = {
        name: [
            "" if level[name] is None else forms.get(name, "{:+d}" if "parity" in name else "{}").format(level[name])
            for level in levels
        ]
        for name in levels[0]
    }
    if not basis.is_in_shells:
        columns["basis_size"] = [str(size) if level["gap"] != 0 else "" for size, level in enumerate(levels, start=1)]
    note = "The gap is to the next orbital up." + " A basis is best ended before a wide one." * (not basis.is_in_shells)
    return Table(columns, notes=[note])


def tabulate_states(basis: SingleParticleBasis) -> Table:
    states = basis.states
    columns = {
        name: [f"{2 * state[name]:+g}/2" if name == "spin" else f"{state[name]:g}" for state in states]
        for name in states[0]
    }
    return Table(columns)

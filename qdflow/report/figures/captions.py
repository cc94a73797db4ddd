"""The words on figures: units, and names for what differs between curves and panels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from qdflow.base.text import one_line
from qdflow.model.material import Material
from qdflow.model.well import shortened_well
from qdflow.report.rows.row import Row, is_from_fcidump
from qdflow.report.rows.typed import SPIN_NAMES, TYPED_NAMES, as_typed, has_changed_file, spin_text, values_of
from qdflow.wells.kinds import DOUBLE, PARABOLIC

CONSTANT = "constant "  # before the name of a formula's constant, where that stands among the parameters
_SYMBOLS = {
    "method": "{}",
    "electrons": "N = {}",
    "shells": "{} shells",
    "material": "{}",
    "omega": r"$\omega$ = {:g}",
    "omega_z": r"$\omega_z$ = {:g}",
    "confinement_z_mev": "{:g} meV along z",
    "total_l": "L = {}",
    "strength": r"$\lambda$ = {:g}",
    "sz": "$S_z$ = {}",
    "spin": "S = {}",
    "total_spin": "S = {}",
    "state": "state {}",
    "orbitals": "{} orbitals",
    "quasiparticle": "{}",
    "omega_c": r"$\omega_c$ = {:g}",
    "zeeman": "Zeeman {:g}",
    "confinement_mev": "{:g} meV",
    "field_tesla": "{:g} T",
    "interaction": "{}",
    "integrals": "integrals {:.8}",
    "basis_size": "{} orbitals",
    "energy_cut": "energy cut {}",
    "well": "{}",
    "well_unit": "in {}",
    "well_digest": "contents {:.8}",
    "well_plane": "z = {:g}",
    "well_column": "{}",
    "carrier": "{}s",
    "anisotropy": r"$\omega_y / \omega$ = {:g}",
    "separation": "separation {:g}",
    "separation_nm": "separation {:g} nm",
    "detuning": "detuning {:g}",
    "detuning_mev": "detuning {:g} meV",
    "drive": "drive {}",
    "duration": "duration {:g}",
    "duration_ps": "{:g} ps",
    "gate_distance": "gate at {:g}",
    "gate_distance_nm": "gate at {:g} nm",
    "thickness": "thickness {:g}",
    "thickness_nm": "thickness {:g} nm",
    "screening_length": "screening length {:g}",
    "screening_length_nm": "screening length {:g} nm",
}


@dataclass(frozen=True)
class Units:
    """Laboratory ones if a row has a material, and otherwise effective atomic ones."""

    energy: float = 1.0
    length: float = 1.0
    time: float = 1.0
    energy_name: str = "Ha*"
    length_name: str = "$a_0^*$"
    time_name: str = r"$\hbar$ / Ha*"

    @classmethod
    def of(cls, row: Row) -> "Units":
        if is_from_fcidump(row):
            return cls(energy_name="unit of the file")
        if not row.get("effective_mass"):
            return cls()
        material = Material(row["effective_mass"], row["dielectric_constant"])
        return cls(material.hartree_mev, material.bohr_nm, material.time_ps, "meV", "nm", "ps")

    def length_to(self, power: int) -> str:
        """The name of a power of the unit of length."""
        if power == 1:
            return self.length_name
        return f"nm$^{{{power}}}$" if self.length_name == "nm" else f"$a_0^{{*{power}}}$"


def by_units(curves: Sequence[list[Row]]) -> list[list[list[Row]]]:
    """Those in laboratory units, and those in atomic ones. They cannot share axes."""
    both = ([curve for curve in curves if bool(curve[0]["effective_mass"]) is own] for own in (True, False))
    return list(filter(None, both))


def constants_of(row: Row) -> dict[str, float]:
    return {CONSTANT + name: value for name, value in (row.get("constants") or {}).items()}


def spelled_out(row: Row) -> Row:
    """As typed, with each of a formula's constants as a parameter of its own."""
    return as_typed(row) | constants_of(row)


def plain(text: str) -> str:
    """A user's text, in which matplotlib is to see no mathematics, and an SVG no control character."""
    return one_line(text).replace("$", r"\$")


def well_name(row: Row) -> str:
    if row["well_digest"] or row["well"] not in (PARABOLIC, DOUBLE):
        short = shortened_well(as_typed(row)["well"], is_file=bool(row["well_digest"]))
        return plain(re.sub(r"^\.{3}[^/]*/", ".../", short))
    return f"{row['well']} well"


def name_of(row: Row, names: Sequence[str]) -> str:
    typed, words = spelled_out(row), []
    for name in names:
        if (value := typed.get(name)) is None:
            continue
        if name == "sz" and "spin" in names and value == typed["spin"]:  # the default beside a spin
            continue
        if name in SPIN_NAMES:
            value = spin_text(value)
        elif name == "method" or value == "hf":
            value = value.upper()
        elif name == "well":
            value = well_name(row)
        elif name == "drive":
            value = plain(shortened_well(value, is_file=False))
        elif name.startswith(CONSTANT):
            value = f"{value:g}"
        elif isinstance(value, str):
            value = plain(value)
        words.append(_SYMBOLS.get(name, name.removeprefix(CONSTANT) + " = {}").format(value))
    return re.sub("^_", " _", ", ".join(words))  # a legend leaves out a label that starts with an underscore


def differing(rows: Sequence[Row], but: Sequence[str] = ()) -> list[str]:
    """The parameters that tell these rows apart."""
    typed, constants = [spelled_out(row) for row in rows], sorted({name for row in rows for name in constants_of(row)})
    left_out = [*but, "states", "constants"]
    if not has_changed_file(rows):
        left_out.append("well_digest")
    return [name for name in (*TYPED_NAMES, *constants) if name not in left_out and len(values_of(typed, name)) > 1]

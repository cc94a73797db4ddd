"""The words on figures: units, and names for what differs between curves and panels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from qdflow.base.text import one_line
from qdflow.methods.vocabulary import PARAMETERS
from qdflow.model.confinement.choice import kind_of
from qdflow.model.confinement.confinement import shortened
from qdflow.model.material import Material
from qdflow.report.rows.row import Row, is_auto
from qdflow.report.rows.typed import SPIN_NAMES, TYPED_NAMES, as_typed, has_changed_file, spin_text, values_of

CONSTANT = "constant "  # before the name of a formula's constant, where that stands among the parameters
_CAPTIONS = {name: parameter.caption for name, parameter in PARAMETERS.items() if parameter.caption}
_CAPTIONS |= {"total_l": "L = {}", "total_spin": "S = {}", "state": "state {}"}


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
        if not kind_of(row).dimensions:
            return cls(energy_name="unit of the file")
        if not row.get("effective_mass"):
            return cls()
        material = Material.of(row)
        return cls(material.hartree_mev, material.bohr_nm, material.time_ps, "meV", "nm", "ps")

    def label(self, name: str) -> str:
        """Of an axis along this parameter. One in laboratory units may share the words of the one that it sets."""
        own = PARAMETERS[name]
        worded = PARAMETERS[own.stands_for[0]] if own.stands_for and not own.axis else own
        unit = getattr(self, f"{own.dimension}_name") if own.dimension else own.unit * (worded is not own)
        return (worded.axis or worded.name.replace("_", " ")) + f" ({unit})" * bool(unit)

    def factor(self, name: str) -> float:
        """From this parameter's value to its place on that axis."""
        return float(getattr(self, dimension)) if (dimension := PARAMETERS[name].dimension) else 1.0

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
    well = kind_of(row).of(as_typed(row))
    return f"{well.name} well" if well.is_built_in else plain(re.sub(r"^\.{3}[^/]*/", ".../", well.name))


def name_of(row: Row, names: Sequence[str]) -> str:
    typed, words = spelled_out(row), []
    for name in names:
        if (value := typed.get(name)) is None:
            continue
        if name == "sz" and "spin" in names and value == typed["spin"]:  # the default beside a spin
            continue
        if name == "basis_size" and is_auto(row):
            words.append("chosen orbitals")
            continue
        if name in SPIN_NAMES:
            value = spin_text(value)
        elif name == "method" or value == "hf":
            value = value.upper()
        elif name == "well":
            value = well_name(row)
        elif name == "drive":
            value = plain(shortened(value))
        elif name.startswith(CONSTANT):
            value = f"{value:g}"
        elif isinstance(value, str):
            value = plain(value)
        words.append(_CAPTIONS.get(name, name.removeprefix(CONSTANT) + " = {}").format(value))
    return re.sub("^_", " _", ", ".join(words))  # a legend leaves out a label that starts with an underscore


def differing(rows: Sequence[Row], but: Sequence[str] = ()) -> list[str]:
    """The parameters that tell these rows apart."""
    typed, constants = [spelled_out(row) for row in rows], sorted({name for row in rows for name in constants_of(row)})
    left_out = [*but, "states", "constants"]
    if not has_changed_file(rows):
        left_out.append("well_digest")
    return [name for name in (*TYPED_NAMES, *constants) if name not in left_out and len(values_of(typed, name)) > 1]

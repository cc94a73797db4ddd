"""Which carrier a point has, and when it says so.

A carrier changes the Hamiltonian only through the sign of volts and of a file's band edges. Elsewhere a point leaves
its material's own unsaid, and so keeps the key that it had before there were holes.
"""

from typing import Any

from qdflow.model.material import MATERIALS
from qdflow.model.part import Given
from qdflow.wells.carriers import ELECTRON, HOLE

_GERMANIUM = "ge"


def default_carrier(material: str | None) -> str:
    return HOLE if material == _GERMANIUM else ELECTRON


def usual_carrier(parameters: Given) -> str:
    """A point has its material's constants, and not its name. Germanium is still told with one of them replaced."""
    if parameters.get("effective_mass") is None:
        return ELECTRON
    alike = sum(parameters.get(name) == value for name, value in MATERIALS[_GERMANIUM].items())
    return HOLE if alike >= 2 else ELECTRON


def with_carrier(given: dict[str, Any]) -> dict[str, Any]:
    """One point's parameters as they were asked for, with a `carrier` just if the point must name it."""
    if "material" not in given and "carrier" not in given and "effective_mass" not in given:
        return given
    default = default_carrier(given.get("material"))
    carrier, usual = given.pop("carrier", default), usual_carrier(MATERIALS.get(given.get("material", ""), {}) | given)
    is_named = HOLE in (carrier, usual) if _has_a_sign(given) else carrier not in (default, usual)
    return given | {"carrier": carrier} if is_named else given


def carrier_of(parameters: Given) -> str:
    """Of a stored point."""
    return str(parameters.get("carrier") or (ELECTRON if _has_a_sign(parameters) else usual_carrier(parameters)))


def counts_for_key(parameters: Given) -> bool:
    """Whether the carrier that a point names sets it apart. A file's digest is of energies, and so has the sign."""
    in_volts = parameters.get("well_unit") == "V"
    return parameters["carrier"] == HOLE and (in_volts or usual_carrier(parameters) != HOLE)


def sign_doubt(parameters: Given) -> str | None:
    """Of a point in germanium that was stored before there were holes, and has not been asked for since."""
    if "carrier" in parameters or not _has_a_sign(parameters) or usual_carrier(parameters) != HOLE:
        return None
    what = "its volts have" if parameters.get("well_unit") == "V" else "any volts or band edge in its file have"
    return f"this point was stored before holes had their own sign, so {what} an electron's; run its sweep again"


def _has_a_sign(parameters: Given) -> bool:
    is_table = parameters.get("well_digest") not in (None, parameters.get("integrals"))  # a FCIDUMP has both digests
    return is_table or parameters.get("well_unit") == "V"

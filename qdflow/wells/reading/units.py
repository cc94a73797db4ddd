"""The units that a file states, and those that `well_unit` does."""

import re
import warnings

from qdflow.base.errors import InputError, QdflowWarning

ATOMIC = "atomic"
# The energy of an elementary charge, in meV, at a value of 1.
MEV = {"meV": 1.0, "eV": 1e3, "ueV": 1e-3, "J": 1e3 / 1.602176634e-19, "V": 1e3, "mV": 1.0, "uV": 1e-3}
VOLTS = ("V", "mV", "uV")
NM = {"nm": 1.0, "um": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9, "pm": 1e-3, "angstrom": 0.1, "\xe5": 0.1}
_SYNONYMS = {"volt": "V", "volts": "V", "micron": "um", "a.u.": ATOMIC, "au": ATOMIC, ATOMIC: ATOMIC}
_BY_LOWER_CASE = {name.lower(): name for name in (*MEV, *NM)} | _SYNONYMS
# The last is what becomes of a micro sign in a legacy code page.
_MICRO = re.compile("^(\xc2?[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]|\N{REPLACEMENT CHARACTER}+)(?=.)")


def unit_named(written: str) -> str:
    """Its usual spelling, or as it was written if it is not known."""
    return _BY_LOWER_CASE.get(_MICRO.sub("u", written.strip()).lower(), written.strip())


def name_and_unit(title: str) -> tuple[str, str | None]:
    """The name and the unit in a title such as `x (nm)`, `Potential[V]`, `E/meV`, `energy_eV` or `V (V) @ gate=0.1`."""
    title = title.split("@")[0].strip()
    if match := re.fullmatch(r"(.*?)\s*[(\[]\s*([^()\[\],]+?)\s*[)\]]", title):
        return match[1], unit_named(match[2])
    if title.lower() == "e_v":  # a valence band's edge, and no energy in volts
        return title, None
    match = re.fullmatch(r"(.+?)(?:\s+in\s+|\s*[_/ ]\s*)([^\s_/]+)", title)
    if match and (unit := unit_named(match[2])) in (*MEV, *NM):
        return match[1], unit
    return title, None


def nanometres_in(unit: str, source: str) -> float:
    if unit not in NM:
        raise InputError(f"{source} has its lengths in '{unit}', which is not known. Give them in nm, um, mm or m.")
    return NM[unit]


def agreed_unit(source: str, stated: str | None, is_in_nm: bool, given: str | None, has_material: bool) -> str:
    """The unit of the values, from what the source has `stated` and the `well_unit` that is `given`.

    Volts may be declared to be electron volts, since programs write energies in either.
    """
    if stated in VOLTS and given not in VOLTS and MEV[stated] == MEV.get(given or ""):
        stated = given
    if stated and stated not in (*MEV, ATOMIC):
        raise InputError(f"{source} has its values in '{stated}', which is no potential. Give them in meV, eV or V.")
    if stated and given and stated != given:
        raise InputError(f"{source} says that it is in {stated}, but well_unit is {given}. Leave out well_unit.")
    unit = stated or given
    if unit is None and (is_in_nm or has_material):
        raise InputError(
            f"{source} does not say what unit its values have. Set well_unit to meV, eV or V"
            + ("." if is_in_nm else ", each with lengths in nm, or to atomic.")
        )
    if unit == ATOMIC and is_in_nm:
        raise InputError(f"{source} has lengths in laboratory units, so it is not in atomic ones. Give meV, eV or V.")
    if unit in MEV and not (is_in_nm or given):
        raise InputError(
            f"{source} does not say what unit its lengths have. If they are in nm, set well_unit to {unit}. "
            "Otherwise put a line such as `% Length unit: um` at its top."
        )
    if unit in MEV and not has_material:
        raise InputError(
            f'{source} is in {unit} and nm, and laboratory units need a material: set material = "GaAs", or give '
            "effective_mass and dielectric_constant."
        )
    return unit or ATOMIC


def warn_of_no_unit(source: str) -> None:
    warnings.warn(
        f"{source} states no unit and no material is given, so it is in effective atomic units like all else. "
        "Set well_unit to atomic to confirm that, or to meV, eV or V, with a material.",
        QdflowWarning,
        stacklevel=2,
    )

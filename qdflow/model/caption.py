"""A point in a few words, for messages and progress."""

from qdflow.model.confinement.confinement import shortened
from qdflow.model.dot import Dot
from qdflow.model.material import MATERIAL_NAMES, material_of
from qdflow.model.parameters import DEFAULT_SAMPLES, SIZE_NAMES
from qdflow.model.part import Given
from qdflow.wells.kinds import PARABOLIC, Constants

_WITH_UNITS = {"confinement_mev": "{:g}meV", "field_tesla": "{:g}T", "confinement_z_mev": "z={:g}meV"}
_WITH_UNITS |= {"region_nm": "region={}nm"}
_OF_THE_WELL = ("omega", "well", "well_digest", "well_unit")
_SAID_FIRST = {"method", "electrons", *SIZE_NAMES, *MATERIAL_NAMES, *_OF_THE_WELL, *_WITH_UNITS}


def caption_of(dot: Dot, identity: Given) -> str:
    """Such as `fci N=2 shells=3 omega=0.5 M=1`, from the parameters that make up the point's key."""
    well = dot.confinement
    words = [identity["method"], f"N={dot.electrons}"]
    words += [f"{name}={identity[name]}" for name in SIZE_NAMES if name in identity]
    words += filter(None, [material_of(identity), well.well != PARABOLIC and well.name])
    words += [f"omega={well.frequencies[0]:g}"] * (well.is_built_in and "confinement_mev" not in identity)
    words += [form.format(identity[name]) for name, form in _WITH_UNITS.items() if name in identity]
    usual = {"sz": dot.electrons % 2 / 2, "orbitals": "hf", "samples": DEFAULT_SAMPLES}
    for name, value in identity.items():
        if name == "integrals":
            words += [f"integrals={value:.8}"] * (value != well.digest)
        elif name == "drive":
            words.append(f"drive={shortened(value)}")
        elif name not in _SAID_FIRST and value != usual.get(name):
            words.append(str(value) if isinstance(value, str | Constants) else f"{name}={value:g}")
    return " ".join(words)

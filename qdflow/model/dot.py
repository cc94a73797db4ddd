"""The physical system, made of parts. Each part declares its parameters, and all lists of them follow from those."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property

from qdflow.base import limits
from qdflow.base.kinds import AUTO, Number
from qdflow.base.parameter import Parameter, parameters_in
from qdflow.model.confinement.choice import CONFINEMENT_NAMES, CONFINEMENTS, kind_of
from qdflow.model.confinement.confinement import Confinement
from qdflow.model.interaction.repulsion import Interaction
from qdflow.model.interaction.screening import Screening
from qdflow.model.material import MATERIAL, Material
from qdflow.model.one_electron import OneElectron
from qdflow.model.parameters import AUTO_NAMES
from qdflow.model.part import Given, Part, Symmetry
from qdflow.model.terms.table import TERMS
from qdflow.model.terms.term import Term

_ELECTRONS = Parameter(
    "electrons",
    Number(1, limits.MOST_ELECTRONS, unit=1),
    "The number of electrons",
    default_in_words="required",
    caption="N = {}",
)


def _declared_by(*parts: type[Part]) -> dict[str, Parameter]:
    """Each once, as the first part that has it declares it."""
    declared: dict[str, Parameter] = {}
    for each in (each for part in parts for each in parameters_in(part)):
        declared.setdefault(each.name, each)
    return declared


DOT_PARAMETERS = {"electrons": _ELECTRONS, **_declared_by(*CONFINEMENTS, *TERMS, Interaction, Material)}
# What a user may say of one electron and its orbitals.
ONE_ELECTRON_NAMES = (
    *("shells", "basis_size", MATERIAL.name),
    *(name for name in _declared_by(*CONFINEMENTS, *TERMS, Material) if name != "well_digest"),
)
_MAY_BREAK_ROTATION = {"well", "anisotropy"}.union(
    *(each.names() for each in TERMS if Symmetry.ROTATION not in each.keeps)
)


@dataclass(frozen=True)
class Dot:
    """H = sum_i (-1/2 grad^2 + confinement + terms)_i + interaction, in effective atomic units.

    `given` has its parameters that are not at their defaults. The parts are made of those when they are first needed,
    which spares that work to the many points that are only looked up.
    """

    given: Given = field(hash=False)
    kind: type[Confinement]

    @classmethod
    def of(cls, parameters: Given) -> "Dot":
        """From the parameters of a point or a row. Those that are no dot's are ignored."""
        given = {
            name: value
            for name, value in parameters.items()
            if name in DOT_PARAMETERS and value is not None and value != DOT_PARAMETERS[name].default
        }
        return cls(given, kind_of(parameters))

    def __reduce__(self) -> tuple[Callable[..., "Dot"], tuple[Given, type[Confinement]]]:
        return Dot, (self.given, self.kind)

    def __repr__(self) -> str:
        return f"Dot({dict(sorted(self.given.items()))})"

    @cached_property
    def electrons(self) -> int:
        return int(self.given["electrons"])

    @cached_property
    def confinement(self) -> Confinement:
        return self.kind.of(self.given)

    @cached_property
    def interaction(self) -> Interaction:
        return Interaction.of(self.given)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """Those that are not zero."""
        named = (kind.of(self.given) for kind in TERMS if not kind.names().isdisjoint(self.given))
        return tuple(term for term in named if term != term.at_defaults())

    @cached_property
    def material(self) -> Material:
        return Material.of(self.given)

    @cached_property
    def one_electron(self) -> OneElectron:
        return OneElectron(self.confinement, tuple(term for term in self.terms if term.shapes_orbitals), self.material)

    @property
    def strength(self) -> float:
        return self.interaction.strength

    @property
    def screening(self) -> Screening:
        return self.interaction.screening

    @property
    def omega_c(self) -> float:
        return self.one_electron.omega_c

    @property
    def zeeman(self) -> float:
        return sum((term.spin_splitting for term in self.terms), 0.0)

    @property
    def dimensions(self) -> int:
        """Of the space that the electrons move in: 2 or 3, or 0 if the orbitals have no shapes."""
        return self.kind.dimensions

    @property
    def has_positions(self) -> bool:
        """Whether its orbitals are functions in space, so that there are densities, and a complete basis."""
        return self.dimensions > 0

    def keeps(self, symmetry: Symmetry) -> bool:
        return symmetry in self.one_electron.symmetry

    @property
    def conserves_m(self) -> bool:
        return self.keeps(Symmetry.ROTATION)

    @property
    def is_oscillator(self) -> bool:
        """Whether its whole potential is a round parabola, so that the centre of mass separates (Kohn's theorem)."""
        return self.keeps(Symmetry.OSCILLATOR)

    @property
    def has_shells(self) -> bool:
        """Whether it is the flat, circular parabola."""
        return self.is_oscillator and self.dimensions == 2

    @property
    def conserves_l(self) -> bool:
        """Whether its states have a total L, as those of a sphere do."""
        in_plane, along_z = self.confinement.frequencies
        return in_plane == along_z and self.keeps(Symmetry.ALL)


def meaningless(given: Given) -> tuple[str, ...]:
    """The parameters whose defaults would say something false of this point: M without rotation, omega of a formula."""
    of_auto = () if given.get("basis_size") == AUTO else AUTO_NAMES
    if _MAY_BREAK_ROTATION.isdisjoint(given):
        return of_auto
    kind = kind_of(given)
    # Every row asks, so the whole dot is made only if its well leaves the answer open.
    has_m = Symmetry.ROTATION in kind.of(given).keeps and Dot.of(given).conserves_m
    return of_auto + _unused_by(kind) + ("M",) * (not has_m)


@cache
def _unused_by(kind: type[Confinement]) -> tuple[str, ...]:
    return tuple(name for name in CONFINEMENT_NAMES - kind.names() if DOT_PARAMETERS[name].default)

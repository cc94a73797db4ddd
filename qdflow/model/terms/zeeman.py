"""A magnetic field, as it acts on the spin."""

from dataclasses import dataclass

from qdflow.base.parameter import HARTREE, parameter
from qdflow.model.part import ANY_SIGN, Symmetry
from qdflow.model.terms.term import Term


@dataclass(frozen=True)
class Zeeman(Term):
    """-zeeman s_z. Sz is conserved, so it only shifts the energies."""

    keeps = Symmetry.ALL

    zeeman: float = parameter(
        ANY_SIGN, "The Zeeman energy per unit of Sz", 0.0, unit=HARTREE, caption="Zeeman {:g}", axis="Zeeman energy"
    )

    @property
    def spin_splitting(self) -> float:
        return self.zeeman

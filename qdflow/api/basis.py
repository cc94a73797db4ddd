"""The orbitals of one electron."""

from qdflow.api.levels import basis_of
from qdflow.api.signatures import taking_parameters
from qdflow.model.dot import ONE_ELECTRON_NAMES
from qdflow.model.orbitals.single_particle import SingleParticleBasis
from qdflow.model.orbitals.well_basis import WellBasis


@taking_parameters(ONE_ELECTRON_NAMES)
def basis(
    shells: int | None = None, omega: float | None = None, *, cartesian: bool = False, **parameters: object
) -> SingleParticleBasis | WellBasis:
    """Describe the single-particle basis: the lowest states of one electron in the dot.

    Args:
        shells: The number of oscillator shells. Shell k, counted from 1, has k orbitals.
        omega: The confinement, in effective atomic units. By default it is 1.
        cartesian: Whether to take the real Hermite orbitals (nx, ny) in place of the Fock-Darwin orbitals (n, m).
        **parameters: One value each for `basis_size`, and for any parameters of `run` that describe the well, the
            material or the field.

    Returns:
        A `SingleParticleBasis` if only `shells` and `omega` are given, and otherwise a `WellBasis`. In both, `states`
        lists the orbitals and `evaluate` gives their values. A well that confines fewer orbitals than were asked for
        gives those, with a warning.

    Example:
        >>> import qdflow
        >>> [state["energy"] for state in qdflow.basis(shells=2, omega=0.5).states]
        [0.5, 0.5, 1.0, 1.0, 1.0, 1.0]
        >>> [round(level["energy"], 6) for level in qdflow.basis(well="x^2 / 2 + 2 * y^2", basis_size=2).levels]
        [1.5, 2.5]
    """
    return basis_of({"shells": shells, "omega": omega, **parameters}, cartesian)

"""A Hamiltonian as arrays between spatial orbitals: the form in which users give one and get one."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from qdflow.base.arrays import Numbers
from qdflow.base.errors import InputError, QdflowWarning

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_ROUNDING = 1e-9  # of the largest element. Elements that a symmetry makes equal may differ by so much
_EXCHANGED, _ADJOINT, _REAL_ORBITALS, _OTHER_ORDER = (2, 3, 0, 1), (1, 0, 3, 2), (1, 0, 2, 3), (0, 2, 1, 3)
_REORDER = "If it is <pq|v|rs>, in the physicists' order, give two_body.transpose(0, 2, 1, 3)."


class Hamiltonian:
    """Electrons in orthonormal spatial orbitals, each of which holds both spins. With sums over the spins s and t,

        H = constant + sum_pq one_body[p, q] a+_ps a_qs + 1/2 sum_pqru two_body[p, q, r, u] a+_ps a+_rt a_ut a_qs

    Make one for `qdflow.solve(hamiltonian=...)`, or get a point's own from `PointResult.hamiltonian`.

    Args:
        one_body: A Hermitian matrix, real or complex.
        two_body: The integrals (pq|rs) in the chemists' order: one electron goes from q to p, the other from s to r.
            They may be complex. They need (pq|rs) = (rs|pq) = conj (qp|sr), and no further symmetry.
        constant: A real number that is added to every energy.

    Raises:
        InputError: If the arrays have other shapes or lack those symmetries.

    Example:
        Two sites of a Hubbard model.

        >>> import numpy as np
        >>> import qdflow
        >>> repulsion = np.zeros((2, 2, 2, 2))
        >>> repulsion[0, 0, 0, 0] = repulsion[1, 1, 1, 1] = 4
        >>> qdflow.Hamiltonian([[0, -1], [-1, 0]], repulsion)
        <Hamiltonian of 2 orbitals>
    """

    def __init__(self, one_body: ArrayLike, two_body: ArrayLike, constant: float = 0) -> None:
        self._one_body, self._two_body = finite_array("one_body", one_body), finite_array("two_body", two_body)
        number = finite_array("constant", constant)
        if number.ndim or np.iscomplexobj(number):
            raise InputError(f"constant must be one real number, not {constant!r}.")
        self._constant = float(number)
        _check_shapes(self._one_body, self._two_body)
        if broken := _asymmetry(self._one_body, (1, 0), conjugate=True):
            raise InputError(f"one_body is not Hermitian: {broken}. Give both of its triangles.")
        _check_symmetries(self._two_body)

    def __repr__(self) -> str:
        return f"<Hamiltonian of {len(self.one_body)} orbitals>"

    @property
    def one_body(self) -> Numbers:
        """The matrix [p, q] of one electron's energy. It is read-only."""
        return self._one_body

    @property
    def two_body(self) -> Numbers:
        """The array [p, q, r, s] = (pq|rs). It is read-only."""
        return self._two_body

    @property
    def constant(self) -> float:
        """What is added to every energy. A point's includes the Zeeman energy at its sz."""
        return self._constant

    @property
    def operator(self) -> "LinearOperator":
        """The whole of a point's H as a SciPy `LinearOperator`, between its `determinants()`."""
        raise InputError(
            "this Hamiltonian has no number of electrons yet, and so no operator. Take that of "
            "`qdflow.solve(hamiltonian=..., electrons=...).hamiltonian`."
        )

    @property
    def _lacks_pairs(self) -> bool:
        """Whether `two_body` leaves out elements that only its own point can do without."""
        return False


def finite_array(name: str, given: ArrayLike) -> Numbers:
    """A read-only copy in double precision, which is complex only if an element is."""
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths. Give a NumPy array.") from None
    if values.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, and this {type(given).__name__} does not. Give a NumPy array.")
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinity. Every element must be finite.")
    is_complex = np.iscomplexobj(values) and values.imag.any()
    copy: Numbers = values.astype(complex, order="C") if is_complex else values.real.astype(float, order="C")
    copy.flags.writeable = False
    return copy


def _check_shapes(one_body: Numbers, two_body: Numbers) -> None:
    if one_body.ndim != 2 or not 0 < one_body.shape[0] == one_body.shape[1]:
        raise InputError(f"one_body must be a square matrix between the orbitals, not of shape {one_body.shape}.")
    if two_body.shape != (wanted := one_body.shape * 2):
        raise InputError(
            f"two_body has the shape {two_body.shape}, but the {len(one_body)} orbitals of one_body need {wanted}. "
            "Give all four indices of (pq|rs), with none packed together."
        )


def _check_symmetries(two_body: Numbers) -> None:
    """Real elements have both symmetries in either order of the indices, so there a wrong order is only suspected."""
    reordered = two_body.transpose(_OTHER_ORDER)
    if broken := _broken_symmetry(two_body):
        cause, remedy = broken
        raise InputError(f"two_body {cause}. {remedy if _broken_symmetry(reordered) else _REORDER}")
    if _asymmetry(two_body, _REAL_ORBITALS) and not _asymmetry(reordered, _REAL_ORBITALS):
        doubt = "two_body is taken as (pq|rs), but has the symmetry of real orbitals only in the other order."
        warnings.warn(f"{doubt} {_REORDER}", QdflowWarning, stacklevel=3)


def _broken_symmetry(two_body: Numbers) -> tuple[str, str] | None:
    """The cause and its remedy."""
    if broken := _asymmetry(two_body, _EXCHANGED):
        remedy = "Give both (pq|rs) and (rs|pq), or the mean of two_body and two_body.transpose(2, 3, 0, 1)."
        return f"changes when the two electrons are exchanged: {broken}", remedy
    if broken := _asymmetry(two_body, _ADJOINT, conjugate=True):
        return f"is not Hermitian: {broken}", "Give (qp|sr) as the conjugate of each (pq|rs)."
    return None


def _asymmetry(array: Numbers, axes: tuple[int, ...], conjugate: bool = False) -> str | None:
    """Names two elements that this transposition should make equal and does not. Slices keep the memory small."""
    allowed = _ROUNDING * max(np.abs(part).max() for part in array)
    for first, (part, image) in enumerate(zip(array, array.transpose(axes), strict=True)):
        errors = np.abs(part - (image.conj() if conjugate else image))
        if errors.max() > allowed:
            place = [first, *map(int, np.unravel_index(errors.argmax(), errors.shape))]
            other = [place[axis] for axis in axes]
            return f"{place} is {array[tuple(place)]:.12g} and {other} is {array[tuple(other)]:.12g}"
    return None

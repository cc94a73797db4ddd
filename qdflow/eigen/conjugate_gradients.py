"""A few steps of conjugate gradients, preconditioned by the diagonal."""

from collections.abc import Sequence

import numpy as np

from qdflow.eigen.space import Space, Term, assign


def solve_shifted(
    space: Space[Term], term: Term, slots: Sequence[int], shift: float, diagonal_shift: float, steps: int
) -> None:
    """Approach the x of (term - shift) x = r, in five slots. The first gets x, and the second comes with r.

    `diagonal_shift` must lie under the diagonal. The steps end early at a direction in which the term is not above
    `shift`, so that <r|x> stays positive in any case.
    """
    solution, residual, scaled, direction, product = slots
    assign(space, solution, {})
    previous = 0.0
    for step in range(steps):
        assign(space, scaled, {residual: 1.0})
        space.scale_by_diagonal(term, scaled, diagonal_shift, power=-1)
        if not (weight := float(space.dots([residual], [scaled])[0, 0].real)):
            return
        assign(space, direction, {scaled: 1.0, direction: weight / previous} if step else {scaled: 1.0})
        assign(space, product, {direction: -shift})
        space.apply(term, direction, product)
        if (curvature := float(space.dots([direction], [product])[0, 0].real)) <= 0:
            assign(space, solution, {solution if step else direction: 1.0})
            return
        length, previous = weight / curvature, weight
        update = np.array([[1, 0, length, 0], [0, 1, 0, -length]])
        space.combine([solution, residual], [solution, residual, direction, product], update)

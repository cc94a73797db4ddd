import numpy as np
import pytest

from qdflow.model.point import Point
from qdflow.wells.basin import basin_of
from qdflow.wells.dots import dots_of


def found(well, size=4):
    problem = Point.of("fci", 1, basis_size=size, well=well).dot.one_electron
    orbitals = problem.confined_orbitals(problem.potential(), size)
    return dots_of(basin_of(problem.potential()), orbitals.box, orbitals.unit), orbitals


def test_the_minima_of_a_plaquette_are_ordered_by_x_and_then_y():
    dots, orbitals = found("((x^2 - 9)^2 + (y^2 - 4)^2) / 20")
    assert dots.places == pytest.approx(np.array([[-3, -2], [-3, 2], [3, -2], [3, 2]]), abs=0.25)
    assert dots.numbers_at(np.array([-0.5, 0.5, 40]), np.array([0.5, -0.5, 40])).tolist() == [1, 2, 3]
    shares = dots.shares(orbitals)
    assert shares.sum(axis=0) == pytest.approx(np.eye(4), abs=1e-9)
    assert shares[:, 0, 0] == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize("well", ["x^2/2 + y^2 + 0.3*cos(14*x)", "(r - 4)^2", "-9 * exp(-(x^2 + 2*y^2) / 8)"])
def test_ripples_a_ring_and_a_plain_divide_no_dots(well):
    assert len(found(well, 1)[0]) == 1

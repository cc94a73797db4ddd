"""The pool: the functions outside a basis that H leads to.

The interaction gives an electron a kick, so the pool is what plane waves make of the occupied orbitals. That reaches
the next shells of each dot and the next Landau levels alike, wherever the electrons are.
"""

from dataclasses import replace

import numpy as np

from qdflow.adaptive.outside.field import Field
from qdflow.adaptive.space.functions import Functions, eigenvectors
from qdflow.adaptive.space.space import Space
from qdflow.base.arrays import Floats

_KICKS = (1.2, 2.6)  # in the oscillator's wavenumbers: the first for all orbitals, and the second for the main ones
_GENTLE = 0.1  # likewise
_MOST_IN_LEVEL = 12
_HARD_KICK_WEIGHT = 0.15
_MAIN = 0.02  # an occupation
# The weak occupations differ from state to state. Under this one they do not count, so that two points in one basis get
# the same pool.
_WEAK, _WEIGHT_POWER = 1e-4, 0.4
_FAINTEST_KICK, _FAINTEST_RESIDUAL, _FAINTEST_SEED = 1e-5, 1e-7, 1e-3


def pool_of(space: Space, field: Field, seeds: Functions, size: int) -> Functions:
    """About so many orthonormal functions. They begin with the values `seeds`, and the way to relax each orbital."""
    basis, is_main = field.values, field.occupations > _MAIN
    in_field = space.from_nodes(basis.times(field.potential))
    residuals = replace(in_field, rows=in_field.rows + space.one_body(field.natural).rows).outside(field.natural)
    relaxed = space.at_nodes(space.relaxed(residuals[is_main], 2 * space.unit))
    known = basis + seeds.leading(len(seeds), _FAINTEST_SEED, basis) if len(seeds) else basis
    known += relaxed.leading(len(relaxed), _FAINTEST_RESIDUAL, known)

    weights = (field.occupations[:, None] + _WEAK) ** _WEIGHT_POWER
    soft, hard, weighted = *(space.waves(own * np.sqrt(space.unit)) for own in _KICKS), basis.times(weights)
    kicked = _products(space, weighted, soft) + _products(space, weighted[is_main].times(_HARD_KICK_WEIGHT), hard)
    kicked += space.at_nodes(residuals).times(weights / space.unit)
    known += kicked.leading(size - len(known) + len(basis), _FAINTEST_KICK, known)
    # The nodes hold a little more than the space does.
    return space.from_nodes(known[len(basis) :]).leading(len(known), 0.5, field.natural)


def next_in_landau_level(space: Space, basis: Functions, energies: Floats) -> Functions:
    """The values of the lowest level's functions next to those of the basis. They cost little, but kicks miss them.

    A gentle push leads to those and to higher levels. Together with h times the result, they can be told apart.
    """
    omega_c = abs(space.omega_c)
    top = energies.min() + omega_c / 2
    level = space.at_nodes(basis[energies < top])
    pushed = space.from_nodes(_products(space, level, space.waves(_GENTLE * np.sqrt(space.unit))))
    pushed = pushed.leading(2 * len(level), _GENTLE**2, basis)
    pushed += space.one_body(pushed).leading(len(pushed), _GENTLE**2 * omega_c, basis + pushed)
    levels, columns, labels = eigenvectors(pushed.overlaps(space.one_body(pushed)), pushed.labels)
    count = min(int((levels < top).sum()), _MOST_IN_LEVEL)
    return space.at_nodes(pushed.mixed(columns[:, :count], labels[:count]))


def _products(space: Space, values: Functions, waves: Functions) -> Functions:
    rows = (values.rows[:, None] * waves.rows).reshape(len(values) * len(waves), -1)
    return replace(values, rows=rows, labels=space.rule.add(values.labels[:, None], waves.labels).ravel())

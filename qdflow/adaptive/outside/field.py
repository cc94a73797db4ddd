"""The field that one electron feels from the others, and its energy in each dot."""

from typing import NamedTuple

import numpy as np

from qdflow.adaptive.space.functions import Functions, classes_of, eigenvectors
from qdflow.adaptive.space.space import Space
from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.wells.dots import Dots

_EMPTY = 1e-10  # of the highest density: nodes under it are left out
_IN_THE_HOLE = 2e-3  # the least occupation of an orbital that shapes the hole
_FAINT = 1e-6  # of the highest density: under it the hole has the shape of the whole density
_FEW = 0.02  # electrons: a dot with fewer has no energy of its own
OCCUPIED = 0.3  # likewise


class Field(NamedTuple):
    occupations: Floats  # falling
    natural: Functions  # the orbitals that have those
    values: Functions  # theirs
    nodes: Ints  # where the electrons are
    potential: Floats  # at all nodes
    dot_of_node: Ints
    charges: Floats  # of each dot, with its images
    energies: Floats  # the mean of h + potential over a dot's electrons
    repulsions: Floats  # and that of the potential alone

    @property
    def highest(self) -> float:
        """Among the dots that hold electrons."""
        return float(self.energies[self.charges >= min(OCCUPIED, self.charges.max())].max())


def field_of(space: Space, basis: Functions, density_matrix: Numbers, dots: Dots) -> Field:
    """The Hartree potential, less that of the hole which an electron at x digs around itself:

    hole(x, y) = |sum_p sqrt(n_p) phi_p(x) conj phi_p(y)|^2 / n(x)

    That is Mueller's hole. It holds one electron, and in an array it lies in the electron's own dot.
    """
    occupations, columns, labels = eigenvectors(-density_matrix, basis.labels)
    occupations, natural = np.maximum(-occupations, 0), basis.mixed(columns, labels)
    values = space.at_nodes(natural)
    density, every = occupations @ np.abs(values.rows) ** 2, np.arange(len(space.areas))
    nodes, main = space.where_filled(density, _EMPTY), np.flatnonzero(occupations > _IN_THE_HOLE)
    hartree, of_hole = np.zeros((2, len(every)))
    p, q = np.triu_indices(len(main))
    for label, own in classes_of(space.unsigned(space.rule.subtract(labels[p], labels[q]))):
        products = values.rows[p[own]].conj() * values.rows[q[own]]
        potentials = space.potentials(products[:, nodes], label, nodes, every)
        weights = np.sqrt(occupations[p[own]] * occupations[q[own]])
        of_hole += (weights * (2 - (p == q)[own]) @ (products.conj() * potentials)).real
        hartree += (weights * (p == q)[own] @ potentials).real
    in_main, faint = occupations[main] @ np.abs(values.rows[main]) ** 2, _FAINT * (density / space.areas).max()
    of_hole += faint * space.areas * hartree / occupations[main].sum()
    potential = hartree - of_hole / (in_main + faint * space.areas)

    one_body = (values.rows[main].conj() * space.at_nodes(space.one_body(natural[main])).rows).real
    numbers = dots.numbers_at(*space.places)
    charges = np.bincount(numbers, in_main, len(dots)).astype(float)
    sums = np.bincount(numbers, occupations[main] @ one_body + potential * in_main, len(dots))
    is_occupied, lacking = charges >= min(OCCUPIED, charges.max()), np.maximum(_FEW - charges, 0)
    energies = (sums + lacking * (sums[is_occupied] / charges[is_occupied]).max()) / (charges + lacking)
    repulsions = np.bincount(numbers, potential * in_main, len(dots)) / (charges + lacking)
    images = dots.numbers_at(*space.folded(dots.places))
    by_dot = charges[images], energies[images], repulsions[images]
    return Field(occupations, natural, values, nodes, potential, numbers, *by_dot)

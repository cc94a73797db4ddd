"""Which dots hold an electron, by the model E = sum_i n_i level_i + sum_(i < j) n_i n_j repulsion_ij."""

from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints

_MOST_WAYS, _LOW_WAYS = 200_000, 200
_CORRELATION = 0.42  # of two electrons in a parabola
_SURE_SHARE = 0.9  # of the estimated cost of a second electron
_AT_RELATIVE_M = np.array([1 / 2, 3 / 8, 5 / 16, 35 / 128, 63 / 256])  # the repulsion at m = 1, 2, ... over that at 0


class NoArray(Exception):
    """The point is not one for patches. The message is a clause that says why."""


class Charges(NamedTuple):
    occupied: Ints
    gap: float  # to any other charges. It is negative if a dot may well hold two electrons.


def second_electron(repulsion: Floats, frequency: Floats, excitation: Floats) -> Floats:
    """At least what it costs beyond its level, in dots whose lowest orbital repels itself so much.

    The two avoid each other within that orbital's shell, or take m quanta of the dot's lowest `excitation`.
    """
    correlated = repulsion / np.sqrt(1 + _CORRELATION * repulsion / frequency)
    turning = np.outer(_AT_RELATIVE_M, repulsion) + np.outer(1 + np.arange(len(_AT_RELATIVE_M)), excitation)
    return np.asarray(_SURE_SHARE * np.minimum(correlated, turning.min(axis=0)))


def lowest_charges(levels: Floats, repulsions: Floats, of_second: Floats, electrons: int) -> Charges:
    """Among all ways to put the electrons in different dots. From the low ones, each also tries to join another."""
    if comb(len(levels), electrons) > _MOST_WAYS:
        raise NoArray("it has too many empty dots to tell which hold the electrons")
    ways = np.array(list(combinations(range(len(levels)), electrons)))
    numbers = np.zeros((len(ways), len(levels)))
    np.put_along_axis(numbers, ways, 1, axis=1)
    felt = numbers @ repulsions
    energies = (numbers * (levels + felt / 2)).sum(axis=1)
    low = np.argsort(energies, kind="stable")[:_LOW_WAYS]
    others = energies[low[1:2]].tolist()
    for way, energy, added in zip(ways[low], energies[low], levels + felt[low], strict=True):
        moves = (added + of_second)[way] - added[way, None] - repulsions[np.ix_(way, way)]
        others.append(energy + moves[~np.eye(electrons, dtype=bool)].min())
    return Charges(ways[low[0]], float(min(others) - energies[low[0]]))

"""Hartree-Fock without M, on lattices whose solutions can all be listed."""

from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from qdflow.cc.amplitudes import label_amplitudes
from qdflow.hf.mean_field import mean_field
from qdflow.hf.scf import solve_hartree_fock
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.orbital_set import OrbitalSet
from tests.cc.steps import coupled_cluster_of, energies_of, hamiltonian_of, hartree_fock_of
from tests.twins.random_model import in_blocks

ACROSS, STRENGTH = 0.45, 1.0


def on_sites(hopping, repulsion):
    """The levels, the orbitals and their <pq|v|rs>, for a repulsion between the densities on sites."""
    levels, c = np.linalg.eigh(hopping)
    return levels, c, np.einsum("xp,yq,xy,xr,ys->pqrs", c.conj(), c.conj(), repulsion, c, c, optimize=True)


def rectangle(across, strength):
    """Five sites by two, with the hopping `across` the short side. Its integrals with two parities, and with none."""
    sites = np.array(list(product(range(5), range(2))))
    dx, dy = np.abs(sites[:, None] - sites).T
    hopping = -1.0 * (dx == 1) * (dy == 0) - across * (dx == 0) * (dy == 1) + np.diag(0.2 * (sites[:, 0] - 2) ** 2)
    levels, c, v = on_sites(hopping, strength / np.sqrt(dx**2 + dy**2 + 0.5))
    grid = c.reshape(5, 2, -1)
    labels = sum(2**axis * ((grid * np.flip(grid, axis)).sum(axis=(0, 1)) < 0) for axis in (0, 1))
    sets = OrbitalSet(levels, labels, LabelRule(2)), OrbitalSet(levels, 0 * labels, LabelRule())
    return *(in_blocks(orbitals, v) for orbitals in sets), v


def energy_with(occupied_labels, orbitals, v):
    """By plain damped iteration, with so many orbitals of each label filled."""
    h, density = np.diag(orbitals.energies), np.zeros(v.shape[:2])
    response = 2 * v.transpose(0, 2, 1, 3) - v.transpose(0, 3, 1, 2)
    for _ in range(500):
        fock, filled = h + np.tensordot(response, density), np.zeros_like(density)
        for label in set(occupied_labels):
            own = np.ix_(*[orbitals.members[label]] * 2)
            vectors = np.linalg.eigh(fock[own])[1][:, : occupied_labels.count(label)]
            filled[own] = vectors @ vectors.T
        if np.abs(filled - density).max() < 1e-11:
            return np.vdot(density, h + fock)
        density += (filled - density) / 2
    raise AssertionError("the twin did not converge")


def test_the_lowest_occupation_is_found_where_the_bare_orbitals_have_another():
    integrals, _, v = rectangle(across=ACROSS, strength=STRENGTH)
    orbitals, solution = integrals.orbitals, hartree_fock_of(integrals, 2)
    energies = {labels: energy_with(labels, orbitals, v) for labels in combinations_with_replacement(range(4), 2)}
    lowest = min(energies, key=energies.get)
    assert lowest != tuple(sorted(orbitals.labels[:2]))
    assert solution.energy == pytest.approx(energies[lowest], abs=1e-9)
    labels = orbitals.labels[np.abs(solution.coefficients).argmax(axis=0)]
    assert tuple(sorted(labels[:2])) == lowest

    hamiltonian = hamiltonian_of(integrals, 2, solution.coefficients)
    named = label_amplitudes(hamiltonian.orbitals, coupled_cluster_of(integrals, hamiltonian).amplitudes)
    assert named["t2_orbitals"][:, 2:].max() == 1
    assert not np.bitwise_xor.reduce(labels[named["t2_orbitals"]], axis=1).any()


@pytest.mark.parametrize("filled", [2, 3])
def test_no_energy_depends_on_whether_the_mirror_lines_are_known(filled):
    labelled, unlabelled, _ = rectangle(across=ACROSS, strength=STRENGTH)
    assert energies_of(labelled, filled) == pytest.approx(energies_of(unlabelled, filled), abs=1e-9)


@pytest.mark.parametrize("phase", [1, np.exp(0.7j)], ids=["real", "complex"])
@pytest.mark.parametrize(
    ("tunnelling", "detuning"), [*product([1e-1, 1e-4, 1e-8], [0, 1e-6, 0.3]), (1e-14, 0.3), (1e-5, 0.7), (1e-5, 2)]
)
def test_two_distant_dots_share_their_pair(tunnelling, detuning, phase):
    """With the weight w on the upper site, E = 2 w detuning - 4 t sqrt(w (1 - w)) + U - 2 (U - V) w (1 - w)."""
    levels, _, v = on_sites([[0, -tunnelling], [-tunnelling, detuning]], np.array([[1, 0.2], [0.2, 1]]))
    phases = np.array([1, phase])
    v = v * np.einsum("p,q,r,s->pqrs", phases.conj(), phases.conj(), phases, phases)
    solution = hartree_fock_of(in_blocks(OrbitalSet(levels, [0, 0], LabelRule(), is_complex=phase != 1), v), 1)

    def energy(angle):
        return 2 * detuning * np.sin(angle) ** 2 - 2 * tunnelling * np.sin(2 * angle) + 1 - 0.4 * np.sin(2 * angle) ** 2

    lowest = minimize_scalar(energy, bounds=(-0.1, np.pi / 4 + 0.1), options={"xatol": 1e-9})
    assert solution.energy == pytest.approx(lowest.fun, abs=1e-10)
    assert len(solution.history) < 50


def test_too_small_a_budget_gives_no_solution():
    assert not solve_hartree_fock(mean_field(rectangle(ACROSS, STRENGTH)[0], 2), 1.0, 1e-10, 2).converged

"""A driven point by dense matrices between all its determinants, and SciPy's Runge-Kutta solver."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.integrate import solve_ivp

from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.orbital_set import OrbitalSet
from tests.twins.determinants import act, dense_hamiltonian, determinants, four_index, label_of


class Twin:
    """Of a point's result. No level of its states may be degenerate."""

    def __init__(self, result):
        self._point = point = result.solved_point
        model = point.hamiltonian
        orbitals, own, size = model.orbital_set, model.well_orbitals, len(model.orbital_set)
        sector = replace(point.sector, orbitals=OrbitalSet(orbitals.energies, [0] * size, LabelRule()), label=0)
        listed = {determinant: index for index, determinant in enumerate(determinants(sector))}
        self._hops = np.zeros((size, size, len(listed), len(listed)), dtype=complex)
        for (determinant, column), p, q, spin in product(listed.items(), range(size), range(size), (0, size)):
            sign, reached = act(determinant, [q + spin], [p + spin])
            if sign:
                self._hops[p, q, listed[reached], column] += sign
        self.x, self.y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-7, 7, 0.2)] * 2))
        self._values = 0.2 * result.basis.evaluate(self.x, self.y)

        integrals = well_integrals(own, point.dot.screening) if own else compute_integrals(point.basis.shells)
        self.hamiltonian = model.frequency * dense_hamiltonian(sector, model.coupling * four_index(integrals))
        self.hamiltonian = self.hamiltonian + np.tensordot(np.diag(model.orbital_energies(np.zeros(size))), self._hops)
        labels = np.array([label_of(orbitals, np.array(determinant) % size) for determinant in listed])
        other_m = (labels != point.wanted.M) * point.dot.conserves_m
        levels, vectors = np.linalg.eigh(self.hamiltonian + np.diag(100 * other_m))
        self._states = vectors[:, [np.abs(levels - row["energy"]).argmin() for row in result.rows]]

    def summed(self, heights):
        """A function's sum over the electrons, from its values at `x` and `y`."""
        return np.tensordot((self._values.conj().T * heights) @ self._values, self._hops)

    def evolve(self, drive):
        """What `evolution()` should give, for a function drive(x, y, t)."""
        x, y, options = self.x, self.y, self._point.options

        def acted(t, psi):
            return (self.hamiltonian + self.summed(drive(x, y, t))) @ psi

        times, start = np.linspace(0, options["duration"], options["samples"]), self._states[:, 0]
        level = np.vdot(start, acted(0, start)).real  # a phase that need not be followed

        def slope(t, psi):
            return -1j * (acted(t, psi) - level * psi)

        path = solve_ivp(slope, times[[0, -1]], start, "DOP853", times, rtol=1e-8, atol=1e-9).y.T
        means = {"mean_x": x, "mean_y": y, "mean_r2": x**2 + y**2}
        found = {
            name: [np.vdot(psi, self.summed(heights) @ psi).real / self._point.dot.electrons for psi in path]
            for name, heights in means.items()
        }
        found["energy"] = [np.vdot(psi, acted(t, psi)).real for t, psi in zip(times, path, strict=True)]
        return found | {"populations": np.abs(path @ self._states.conj()) ** 2}

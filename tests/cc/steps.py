"""The closed-shell numerics from integrals to energies, without tasks."""

from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.low_order import cis_states, mp2_energy
from qdflow.cc.orbitals import ReferenceOrbitals, ladder, transform_kets
from qdflow.cc.solver import AmplitudeSolver
from qdflow.cc.triples import count_terms, prepare_triples, triples_terms
from qdflow.hf.mean_field import mean_field
from qdflow.hf.scf import solve_hartree_fock


def hartree_fock_of(integrals, filled, scale=1.0):
    solution = solve_hartree_fock(mean_field(integrals, filled), scale, 1e-11, 500)
    assert solution.converged
    return solution


def hamiltonian_of(integrals, filled, coefficients=None, scale=1.0):
    reference = ReferenceOrbitals(integrals.orbitals, filled, coefficients)
    return Hamiltonian(reference, scale, [transform_kets(integrals, reference)])


def coupled_cluster_of(integrals, hamiltonian, singles=True):
    solver = AmplitudeSolver(hamiltonian, singles, tolerance=1e-11)
    while not solver.converged:
        assert not solver.stuck
        solver.advance([ladder(integrals, hamiltonian.orbitals, solver.pair_functions())])
    return solver


def energies_of(integrals, filled, scale=1.0):
    """Of every method on Hartree-Fock orbitals."""
    solution, orbitals = hartree_fock_of(integrals, filled, scale), integrals.orbitals
    hamiltonian = hamiltonian_of(integrals, filled, solution.coefficients, scale)
    ccd, ccsd = (coupled_cluster_of(integrals, hamiltonian, singles) for singles in (False, True))
    ingredients = prepare_triples(hamiltonian, *ccsd.split())
    return {
        "hf": solution.energy,
        "reference": hamiltonian.reference_energy,
        "mp2": mp2_energy(hamiltonian),
        "ccd": ccd.path.history[-1][0],
        "ccsd": ccsd.path.history[-1][0],
        "triples": sum(triples_terms(orbitals, ingredients, range(count_terms(orbitals, filled)))),
        **{f"cis {n}": level.energy for n, level in enumerate(cis_states(hamiltonian))},
    }

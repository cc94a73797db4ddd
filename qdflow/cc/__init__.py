"""Closed-shell coupled cluster and perturbation theory, on tensors that hold only the elements that the labels allow.

A small einsum turns each contraction into products of dense matrices (`tensor.py`). The singles are absorbed into the
orbitals (`equations.py`). The costliest term, in which both excited electrons scatter, is the ladder. It acts in the
original orbitals, so no integral with four virtual orbitals is ever formed, and its blocks can stay on several workers
(`orbitals.py`). EOM-CCSD is the derivative of the same equations, written with the same tensors (`eom_equations.py`).
"""

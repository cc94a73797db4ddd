"""A potential that changes in time, as matrices between orbitals."""

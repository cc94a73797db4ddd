"""What lies outside an FCI point's orbitals, as tasks: `outside` after a fixed basis, and `choose` for a chosen one."""

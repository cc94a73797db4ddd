"""One electron in any well: the potential as a formula or a table, and its lowest orbitals. All is in atomic units."""

"""The interaction between the orbitals of any well."""

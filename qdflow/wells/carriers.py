"""Electrons and holes, whose energies in one electrostatic potential have opposite signs."""

ELECTRON, HOLE = "electron", "hole"


def charge_of(carrier: str | None) -> int:
    """In elementary charges. A point that names no carrier has electrons."""
    return 1 if carrier == HOLE else -1

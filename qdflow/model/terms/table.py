"""The table of one-body terms. Each is named as "file:class"."""

from pkgutil import resolve_name

from qdflow.model.terms.term import Term

_REGISTERED = [
    "magnetic_field:MagneticField",
    "zeeman:Zeeman",
]
TERMS: tuple[type[Term], ...] = tuple(resolve_name(f"{__package__}.{name}") for name in _REGISTERED)

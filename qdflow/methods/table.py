"""The table of methods."""

from qdflow.methods.closed_shell.declaration import Ccd, Ccsd, CcsdT, Cis, HartreeFock, Mp2, Reference
from qdflow.methods.closed_shell.eom import EomCcsd
from qdflow.methods.fci.declaration import Fci
from qdflow.methods.method import Method
from qdflow.methods.monte_carlo import Dmc, Vmc

_EVERY_METHOD = [Reference(), HartreeFock(), Mp2(), Ccd(), Ccsd(), CcsdT(), EomCcsd(), Cis(), Fci(), Vmc(), Dmc()]
METHODS: dict[str, Method] = {method.name: method for method in _EVERY_METHOD}

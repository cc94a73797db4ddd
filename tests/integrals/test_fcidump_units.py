"""The states of a FCIDUMP do not depend on the unit of its energies."""

from pathlib import Path

import pytest

SITES = 6


def ferromagnet(t):
    """A chain with U = 6 t and a direct exchange of 0.6 t. With all spins parallel only that exchange is left."""
    lines = [f"&FCI NORB={SITES}, NELEC={SITES}, IGENERAL=0 /"]
    lines += [f"{6 * t} {i} {i} {i} {i}" for i in range(1, SITES + 1)]
    for i in range(1, SITES):
        lines += [f"{0.6 * t} {i + 1} {i} {i + 1} {i}", f"{-t} {i + 1} {i} 0 0"]
    Path("chain.fcidump").write_text("\n".join([*lines, "0.0 0 0 0 0\n"]))
    return "chain.fcidump"


@pytest.mark.parametrize("solver", ["lanczos", "davidson"])
@pytest.mark.parametrize("t", [1e-3, 10, 100, 1e5])
def test_a_ferromagnet_is_found_in_any_unit(run, t, solver):
    (row,) = run(integrals=ferromagnet(t), solver=solver)
    assert (row["energy"] / t, row["total_spin"]) == (pytest.approx(-0.6 * (SITES - 1), abs=1e-8), SITES / 2)

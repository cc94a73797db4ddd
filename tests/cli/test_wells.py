"""The commands that list a well's levels and export its integrals."""

import json
from pathlib import Path

import numpy as np
import pytest
from pyscf import fci
from pyscf.tools import fcidump

import qdflow
from qdflow.remote import registry


def levels(command, flags):
    status, out, err = command(f"basis {flags} --json")
    assert status == 0, err
    return json.loads(out)


def test_an_ellipse_has_the_levels_and_parities_of_two_oscillators(command):
    exact = sorted((nx + 0.5 + 1.3 * (ny + 0.5), (-1) ** nx, (-1) ** ny) for nx in range(5) for ny in range(5))
    found = levels(command, "--well x^2/2+c*y^2 --constant c=0.845 --basis-size 7")
    np.testing.assert_allclose(
        [[each[name] for name in ("energy", "parity_x", "parity_y")] for each in found], exact[:7]
    )
    np.testing.assert_allclose([each["gap"] for each in found], np.diff(exact[:8], axis=0)[:, 0])
    assert "2.450000000" in command("basis --anisotropy 1.3 --shells 2")[1]


@pytest.mark.parametrize("size", ["--shells 3", "--basis-size 6"])
def test_a_field_gives_the_levels_of_fock_and_darwin_in_mev(command, size):
    """The cyclotron energy in GaAs is 1.72788 meV at one tesla."""
    found = levels(command, f"{size} --material GaAs --confinement-mev 3 --field-tesla 1")
    exact = [(2 * own["n"] + abs(own["m"]) + 1) * np.hypot(3, 0.86394) - 0.86394 * own["m"] for own in found]
    assert [own["energy_mev"] for own in found] == pytest.approx(exact, abs=1e-4)
    assert len({(own["n"], own["m"]) for own in found}) == 6


@pytest.mark.long
def test_a_shallow_well_lists_what_it_confines(command):
    status, out, err = command("basis --well -5*exp(-r^2) --basis-size 10 --json")
    assert (status, [own["m"] for own in json.loads(out)], "confines only 3" in err) == (0, [0, -1, 1], True)


def test_the_listed_orbitals_are_those_of_a_run(run):
    well, places = {"well": "double", "separation": 3, "detuning": 0.2, "basis_size": 9}, ([0.3, -1.2], [0.5, 0.8])
    ran = run(electrons=2, **well).point().basis
    np.testing.assert_allclose(qdflow.basis(**well).evaluate(*places), ran.evaluate(*places), atol=1e-10)


@pytest.mark.parametrize(
    "dot",
    [
        {"well": "double", "separation": 3, "detuning": 0.2, "thickness": 0.5, "strength": 2, "basis_size": 7},
        {"well": "(r-2)^2-40", "screening_length": 2, "basis_size": 7},
        {"omega": 0.4, "gate_distance": 1, "shells": 3},
    ],
)
def test_pyscf_finds_our_energy_in_the_fcidump(command, run, dot):
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in dot.items())
    assert command(f"integrals {flags} --electrons 3 --format fcidump --output FCIDUMP")[0] == 0
    read = fcidump.read("FCIDUMP", verbose=False)
    theirs = fci.direct_spin1.kernel(read["H1"], read["H2"], read["NORB"], (2, 1), conv_tol=1e-12)[0]
    (ours,) = run(electrons=3, **dot, **({} if "separation" in dot else {"M": "0..3"})).ground_states()
    assert ours["energy"] == pytest.approx(theirs, abs=1e-8)


def test_the_elements_and_levels_in_a_field_give_the_energy_of_an_independent_code(command):
    flags = "--anisotropy 1.3 --omega-c 0.8 --basis-size 12"
    assert command(f"integrals {flags} --output v.dat")[0] == 0
    table, v, energies = np.loadtxt("v.dat"), np.zeros((12,) * 4), [own["energy"] for own in levels(command, flags)]
    v[tuple(table[:, :4].astype(int).T)] = table[:, 4]
    hamiltonian = v.reshape(144, 144) + np.diag(np.add.outer(energies, energies).ravel())
    assert np.linalg.eigvalsh(hamiltonian)[:2] == pytest.approx([3.5712779, 3.87550571], abs=2e-8)  # data/wells.csv


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("basis", "give shells, or basis_size"),
        ("basis --shells 2 --anisotropy 1.5,2", "single value"),
        ("basis --shells 2 --anisotropy 2 --cartesian", "circular parabola"),
        ("basis --shells 2 --well x", "no minimum"),
        ("integrals --shells 2 --anisotropy 2 --cartesian", "circular parabola"),
        ("integrals --shells 2 --anisotropy 2 --interaction effective", "use the bare one"),
        ("integrals --shells 2 --thickness 1 --interaction effective", "cannot be screened"),
        ("integrals --shells 2 --omega-c 1 --format fcidump", "real orbitals"),
        ("integrals --shells 2 --omega-c 1 --well x^2+y^2+x*y^2/(9+r^2)+y^3/(9+r^2)/3+x*y/5", "complex integrals"),
        ("integrals --basis-size 3 --anisotropy 2", "degenerate level"),
        ("integrals --basis-size 81 --anisotropy 1.3", "at most 80 orbitals"),
    ],
)
def test_what_cannot_be_listed_or_written_is_refused_with_the_reason(command, line, said):
    status, _, err = command(line + " --output file" * line.startswith("integrals"))
    assert (status, said in err, Path("file").exists()) == (2, True, False), err


def test_the_status_of_a_submitted_run_shows_its_constants(command, run, monkeypatch):
    rows = run(electrons=2, well="x^2 + c * y^2", constants={"c": [2, 3]}, basis_size=2).rows

    class Link:
        def ask(self, _):
            return json.loads(json.dumps({"state": "finished", "message": "", "jobs": [], "rows": rows}))

    monkeypatch.setattr(registry, "link_to", lambda *_: Link())
    monkeypatch.setattr(registry, "remember", lambda *_, **__: None)
    status, out, _ = command("status somewhere --all")
    assert (status, "2 converged" in out, "c=3" in out) == (0, True, True)

"""Matrix elements in and out."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from pyscf import fci
from pyscf.tools import fcidump

import qdflow
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.integrals.oscillator.reading import parse_integrals
from qdflow.integrals.oscillator.rotations import cos_sin_of, to_cartesian
from qdflow.model.orbitals.oscillator import fock_darwin
from tests.twins.closed_form import coulomb_element

HF, FCI = 21.59319848, 21.420588300  # 6 electrons in 3 shells: PySCF, and the independent code of data/fci.csv
LABELS = [(0, 0), (0, -1), (0, 1), (0, -2), (1, 0), (0, 2)]
ELEMENTS = [
    (*index, value) for index in np.ndindex(6, 6, 6, 6) if (value := coulomb_element(*(LABELS[p] for p in index)))
]


def listing(template="{} {} {} {} {:.12f}", first=0, elements=ELEMENTS):
    return "".join(template.format(*(p + first for p in index), value) + "\n" for *index, value in elements)


@pytest.mark.parametrize(
    "text",
    [
        listing(),
        listing(first=1),
        listing("{}\t{}\t{}\t{}\t{:.12e}").replace("e", "D"),
        "p,q,r,s,value\n" + listing("{},{},{},{},{:.12f},"),
        "p;q;r;s;v\n" + listing("{};{};{};{};{:.12f}").replace(".", ",") + ";;;;\n",
        listing('"{}","{}","{}","{}","{:.12f}"'),
        listing("{:.18e} {:.18e} {:.18e} {:.18e} {:.18e}"),  # numpy.savetxt
        f"Coulomb elements, 3 shells\n{len(ELEMENTS)}\n\n# from the closed form\n"
        + listing("  {} {} {} {}  {:.12f} ! ok\n"),
        listing() + listing(),
        listing(elements=[each for each in ELEMENTS if each[:2] <= each[2:4]]),
        listing(elements=[each for each in ELEMENTS if each[0] <= each[1]]),
        listing() + "0 0 0 1 0.0\n",
        listing().rstrip(),
    ],
    ids=range(13),
)
def test_a_file_gives_the_same_elements_however_it_is_written(text):
    np.testing.assert_allclose(parse_integrals(text, "f").flattened(), compute_integrals(3).flattened(), atol=2e-12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            listing(elements=[(*([1, 0, 2, 3, 4, 5][p] for p in each[:4]), each[4]) for each in ELEMENTS]),
            "line 2:.*other orbitals",
        ),
        (listing() + "0 0 0 0 1.3\n", f"line {len(ELEMENTS) + 1}:.*line 1, which is the same element"),
        (listing().replace("0 0 1 2 0.31", "0 0 1 2 0.41"), "by symmetry"),
        (listing()[:-17], f"line {len(ELEMENTS)}:.*cut off"),
        (listing()[:-12], "conflicts"),
        (listing(elements=ELEMENTS[:-1]), "5 5 5 5 is missing"),
        (listing(elements=ELEMENTS[:40]), "cut off"),
        (listing(elements=[each for each in ELEMENTS if max(each[:4]) < 5]), "ends inside shell 3"),
        (listing().replace("1.253314137316", "nan"), "line 1:.*finite"),
        (listing() + "the end\n", "mark it as a comment"),
        (listing() + "0 0 0 99999 0.1\n", "beyond 20 shells"),
        ("# nothing\n", "no matrix elements"),
    ],
    ids=range(12),
)
def test_a_faulty_file_is_refused_with_its_line_or_cause(text, words):
    with pytest.raises(qdflow.InputError, match=words):
        parse_integrals(text, "f")


def test_a_file_cut_anywhere_is_refused_or_still_exact():
    text, exact = listing(), compute_integrals(3).flattened()
    for length in random.Random(0).sample(range(60, len(text)), 300):
        try:
            found = parse_integrals(text[:length], "f")
        except qdflow.InputError:
            continue
        np.testing.assert_allclose(found.flattened(), exact, atol=3e-6, err_msg=f"cut at {length}")


def test_a_files_content_replaces_the_elements_and_names_the_point(run, tmp_path):
    (tmp_path / "sweeps").mkdir()
    (tmp_path / "sweeps/a.dat").write_text(listing())
    (tmp_path / "b.dat").write_bytes(listing(first=1, elements=ELEMENTS[::-1]).replace("\n", "\r\n").encode("utf-16"))
    (tmp_path / "sweeps/s.toml").write_text('integrals = "a.dat"\nelectrons = 6\nshells = 3\nmethod = ["hf", "fci"]')
    first = run(tmp_path / "sweeps/s.toml", store=tmp_path / "s")
    assert [row["energy"] for row in first] == pytest.approx([HF, FCI], abs=1e-8)
    assert run(tmp_path / "sweeps/s.toml", integrals=tmp_path / "b.dat", store=tmp_path / "s").rows == first.rows

    (tmp_path / "sweeps/a.dat").write_text(listing(elements=[(*each[:4], each[4] / 2) for each in ELEMENTS]))
    point = {"method": ["mp2", "ccsd(t)", "fci"], "electrons": 2, "shells": [2, 3], "omega": 0.3}
    halved = run(**point, integrals=tmp_path / "sweeps/a.dat", store=tmp_path / "s")
    assert [row["energy"] for row in halved] == pytest.approx(
        [row["energy"] for row in run(**point, strength=0.5)], abs=1e-9
    )
    assert len(qdflow.open(tmp_path / "s")) == 8
    with pytest.raises(qdflow.InputError, match="only 3 shells, not 4"):
        run(tmp_path / "sweeps/s.toml", shells=4)


def test_a_run_resumes_without_its_file(command):
    Path("v.dat").write_text(listing())
    assert command("run --electrons 6 --shells 3 --integrals v.dat --max-iterations 2")[0] == 1
    Path("v.dat").unlink()
    assert json.loads(command("resume qdflow.zarr --max-iterations 99 --json")[1])[0]["energy"] == pytest.approx(
        FCI, abs=1e-8
    )


def test_the_coulomb_export_is_the_closed_form(command):
    assert command("integrals --shells 3 --omega 0.25 --format coulomb --output v.dat")[0] == 0
    np.testing.assert_allclose(np.loadtxt("v.dat"), np.array(ELEMENTS) * [1, 1, 1, 1, 0.5], atol=1e-14)


@pytest.mark.filterwarnings("ignore:Function mol.dumps drops")
@pytest.mark.parametrize("orbitals", ["", "--cartesian"])
def test_pyscf_reads_the_fcidump_and_finds_our_energies(command, run, orbitals):
    assert (
        command(f"integrals --shells 4 --omega 0.5 --electrons 6 --format fcidump --output FCIDUMP {orbitals}")[0] == 0
    )
    field, read = fcidump.to_scf("FCIDUMP"), fcidump.read("FCIDUMP", verbose=False)
    field.verbose, field.conv_tol = 0, 1e-12
    theirs = [field.kernel(np.diag([2.0] * 3 + [0.0] * 7))]
    theirs.append(fci.direct_spin1.kernel(read["H1"], read["H2"], read["NORB"], read["NELEC"], conv_tol=1e-12)[0])
    assert [row["energy"] for row in run(method=["hf", "fci"], electrons=6, shells=4, omega=0.5)] == pytest.approx(
        theirs, abs=1e-8
    )


def test_an_effective_fcidump_is_refused(command):
    status, _, err = command("integrals --shells 3 --interaction effective --format fcidump --output FCIDUMP")
    assert (status, "lack that symmetry" in err, Path("FCIDUMP").exists()) == (2, True, False)


def cartesian_export(command, shells):
    command(f"integrals --shells {shells} --cartesian --output v.dat")
    table, v = np.loadtxt("v.dat"), np.zeros((len(fock_darwin(shells)),) * 4)
    v[tuple(table[:, :4].astype(int).T)] = table[:, 4]
    return v


def test_the_cartesian_export_equals_direct_quadrature(command):
    """In the centre of mass R and the polar relative vector d, whose measure cancels the 1 / d."""
    (centre, centre_weights), (nodes, weights) = np.polynomial.hermite.hermgauss(7), np.polynomial.legendre.leggauss(40)
    centre, centre_weights = centre / np.sqrt(2), centre_weights * np.exp(centre**2) / np.sqrt(2)
    x, y, d, angle = np.meshgrid(centre, centre, 6 * (nodes + 1), np.arange(14) * np.pi / 7, indexing="ij")
    weight = np.einsum("x,y,d,a->xyda", centre_weights, centre_weights, 6 * weights, np.full(14, np.pi / 7)).ravel()
    basis = qdflow.basis(4, cartesian=True)
    first, second = (
        basis.evaluate(x + side * d * np.cos(angle), y + side * d * np.sin(angle)).reshape(-1, 10)
        for side in (0.5, -0.5)
    )
    direct = np.einsum(
        "n,np,nr,nq,ns->pqrs",
        weight,
        first,
        first,
        second,
        second,
        optimize=["einsum_path", (0, 1), (0, 3), (0, 1), (0, 1)],
    )
    np.testing.assert_allclose(cartesian_export(command, 4), direct, atol=1e-9)


def test_plain_hartree_fock_on_the_cartesian_export(command):
    v, density = cartesian_export(command, 3), np.diag([1.0, 1, 1, 0, 0, 0])
    h = np.diag([state["energy"] for state in qdflow.basis(3, cartesian=True).states[::2]])
    for _ in range(60):
        fock = h + 2 * np.einsum("pqrs,qs", v, density) - np.einsum("pqsr,qs", v, density)
        occupied = np.linalg.eigh(fock)[1][:, :3]
        density = occupied @ occupied.T
    assert np.vdot(density, h + fock) == pytest.approx(HF, abs=1e-8)


def test_both_kinds_of_orbital_are_orthonormal_and_one_rotation_apart():
    line = np.linspace(-12, 12, 97)
    circular, cartesian = (
        qdflow.basis(6, 0.5, cartesian=kind).evaluate(line, line[:, None]).reshape(-1, 21) for kind in (False, True)
    )
    np.testing.assert_allclose(circular.conj().T @ circular / 16, np.eye(21), atol=1e-12)
    np.testing.assert_allclose(circular @ to_cartesian(6), cartesian, atol=1e-13)
    np.testing.assert_allclose((circular @ cos_sin_of(fock_darwin(6))).imag, 0, atol=1e-15)


def test_basis_lists_states_and_magic_numbers(command):
    states = json.loads(command("basis --shells 4 --omega 0.5 --json")[1])
    assert [(state["n"], state["m"]) for state in states[:12:2]] == LABELS
    assert sorted({(s["energy"], s["degeneracy"], s["magic_number"]) for s in states}) == [
        (0.5, 2, 2),
        (1, 4, 6),
        (1.5, 6, 12),
        (2, 8, 20),
    ]
    assert command("basis --shells 2 --cartesian")[1].splitlines()[-1].split() == [
        "2",
        "2",
        "1",
        "0",
        "+1/2",
        "2",
        "4",
        "6",
    ]

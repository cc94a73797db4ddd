"""EOM-CCSD through whole runs."""

import pytest
from pyscf import cc, gto, scf
from pyscf.tools import fcidump

import qdflow
from qdflow.cc.solver import AmplitudeSolver
from qdflow.graph.closed_shell import eom
from qdflow.methods.closed_shell import estimate as closed_shell_estimate
from tests.reference import parameters, read_table, sweep_text

EOM = {"method": "eom-ccsd"}
PYSCF = {tuple(parameters(row).values()): pytest.approx(row["energy"], abs=1e-6) for row in read_table("eom.csv")}
LOPSIDED = {"well": "0.5*x^2 + 0.8*y^2 + 0.1*x^3 + 0.15*x^2*y + 0.05*r^4", "omega_c": 0.6, "basis_size": 8}


def energies(results):
    return [row["energy"] for row in results]


@pytest.fixture
def evaluations(monkeypatch):
    """The electrons of each evaluation of the CCSD equations. The embedded cluster's worker is in this process."""
    seen, advance = [], AmplitudeSolver.advance

    def noting(solver, ladders):
        seen.append(2 * solver.hamiltonian.orbitals.filled)
        advance(solver, ladders)

    monkeypatch.setattr(AmplitudeSolver, "advance", noting)
    return seen


def test_the_energies_are_pyscfs(run, tmp_path):
    (tmp_path / "rows.toml").write_text(sweep_text([EOM | row for row in read_table("eom.csv")]))
    rows = run(tmp_path / "rows.toml")
    assert {(row["electrons"], row["shells"], row["omega"], row["M"]): row["energy"] for row in rows} == PYSCF
    assert all(0.9 < row["one_particle_weight"] <= 1 + 1e-12 and row["total_spin"] == 0.5 for row in rows)


@pytest.mark.long
def test_removing_one_of_two_electrons_leaves_the_levels_of_one(run):
    rows = run(
        **EOM, electrons=1, shells=[1, 4], omega=0.3, interaction=["bare", "effective"], orbitals=["hf", "oscillator"]
    )
    assert energies(rows) == pytest.approx([0.3] * 8, abs=1e-9)
    rows = run(**EOM, electrons=1, shells=4, omega=0.3, omega_c=0.8, zeeman=0.1, M=[-1, 1], sz=-0.5, states=3)
    assert energies(rows) == pytest.approx([1.45, 2.45, 0.65, 1.65], abs=1e-9)
    assert {row["message"] for row in rows} == {"only 2 of the 3 states asked for exist"}
    rows = run(**EOM, electrons=1, anisotropy=1.7, basis_size=6, states=4)
    assert energies(rows) == pytest.approx([1.35, 2.35, 3.05, 3.35], abs=1e-7)


@pytest.mark.long
@pytest.mark.parametrize(
    ("dot", "fields"),
    [
        ({"electrons": 3, "shells": 3, "omega_z": 1, "M": [0, 1]}, ("total_l", "parity_z")),
        ({"electrons": [3, 5], "well": "2*(r-2)^2", "omega_c": 0.7, "basis_size": 7, "M": 4}, ()),
        ({"electrons": 3, **LOPSIDED}, ()),
    ],
    ids=["sphere", "ring in a field", "complex"],
)
def test_a_weak_repulsion_gives_the_state_of_fci(run, dot, fields):
    """The two agree to second order in the strength, which alone moves these energies by over 1e-5."""
    rows = list(run(method=["eom-ccsd", "fci"], strength=0.01, spin=0.5, **dot))
    for ours, exact in zip(rows[::2], rows[1::2], strict=True):
        assert ours["energy"] == pytest.approx(exact["energy"], abs=2e-6)
        assert [ours[name] for name in fields] == [exact[name] for name in fields]


@pytest.mark.long
def test_water_gains_and_loses_an_electron_as_in_pyscf(run, tmp_path):
    atoms = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
    field = scf.RHF(gto.M(atom=atoms, basis="sto-3g", symmetry=True, verbose=0)).run(conv_tol=1e-12)
    fcidump.from_scf(field, str(tmp_path / "water"), molpro_orbsym=True)
    closed, water = cc.CCSD(field).run(conv_tol=1e-11, conv_tol_normt=1e-9), EOM | {"integrals": tmp_path / "water"}
    cation, anion = (
        run(**water, electrons=n, quasiparticle=kind, states=2) for n, kind in ((9, "hole"), (11, "electron"))
    )
    assert energies(cation) == pytest.approx(closed.e_tot + closed.ipccsd(nroots=2)[0], abs=1e-6)
    assert energies(anion) == pytest.approx(closed.e_tot + closed.eaccsd(nroots=2)[0], abs=1e-6)
    assert [row["irrep"] for row in cation] == [2, 1]  # B1 and A1
    with pytest.raises(qdflow.InputError, match="electron to start from 8, or hole to start from 10"):
        run(**water, electrons=9)


@pytest.mark.long
def test_one_ccsd_serves_every_method_and_m_and_changes_no_result(run, evaluations, monkeypatch):
    monkeypatch.setattr(closed_shell_estimate, "_LARGE_ELEMENTS", 0)
    monkeypatch.setattr(closed_shell_estimate, "_GROUPS", 2)
    sweep = run(method=["eom-ccsd", "ccsd(t)", "ccsd"], electrons=[5, 6, 7], shells=4, M=[0, 1])
    rows = [row for row in sweep if row["status"] != "skipped"]
    (closed,) = (row for row in rows if row["method"] == "ccsd")
    assert (len(rows), len(evaluations)) == (6, closed["iterations"])
    monkeypatch.undo()  # alone, each iterates inside one task
    for row in rows[2:5]:
        (alone,) = run(**{name: row[name] for name in ("method", "electrons", "shells", "M")})
        assert (row["energy"], row["iterations"]) == (pytest.approx(alone["energy"], abs=1e-12), alone["iterations"])


@pytest.mark.long
def test_between_two_closed_shells_the_wider_gap_decides_unless_one_is_named(run, evaluations):
    ellipse = {"anisotropy": 2.6, "basis_size": 9, "strength": 0.3}  # the gaps are 1, 1, 0.6, 0.4 and 0.6
    rows = run(**EOM, electrons=[3, 7, 9], **ellipse)
    assert [row["closed_shell"] for row in rows] == [2, 6, 10]
    evaluations.clear()
    closed, *both = (
        row
        for row in run(method=["ccsd", "eom-ccsd"], electrons=[2, 3], quasiparticle=["electron", "hole"], **ellipse)
        if row["status"] != "skipped"
    )
    assert ([row["closed_shell"] for row in both], evaluations.count(2)) == ([2, 4], closed["iterations"])
    assert both[0]["energy"] == pytest.approx(rows[0]["energy"], abs=1e-12)
    assert both[1]["energy"] == pytest.approx(both[0]["energy"], abs=5e-3)


@pytest.mark.long
@pytest.mark.parametrize(("large_from", "ms"), [(10**9, [0, 2]), (0, [2])], ids=["in one task", "spread"])
def test_it_resumes_in_the_ccsd_and_in_the_search(run, evaluations, monkeypatch, tmp_path, large_from, ms):
    monkeypatch.setattr(closed_shell_estimate, "_LARGE_ELEMENTS", large_from)
    monkeypatch.setattr(closed_shell_estimate, "_GROUPS", 2)
    sweep, step = EOM | {"electrons": 7, "shells": 6, "M": ms, "store": tmp_path / "s"}, eom._Roots.advance
    for row in run(**sweep, max_iterations=5):
        assert (row["status"], "last_energy" in row) == ("unconverged", False)
        assert row["message"].startswith("for the closed shell of 6 electrons, not converged in 5")

    def step_or_stop(roots, ladders):
        if len(roots.history) == 8:
            raise qdflow.QdflowError("stopped")
        step(roots, ladders)

    with monkeypatch.context() as patch:
        patch.setattr(eom._Roots, "advance", step_or_stop)
        assert [row["status"] for row in run(**sweep, checkpoint_every=0)] == ["failed"] * len(ms)
    evaluations.clear()
    resumed = run(**sweep)
    assert energies(resumed) == [PYSCF[7, 6, 1, m] for m in ms]
    assert len(evaluations) < 8  # it takes 15 from the start
    for point in resumed.points:
        residuals = point.history()[:, 1]
        assert residuals[8] < 0.01 * residuals[0]  # a new start would be back at the first
    assert not list((tmp_path / "s/checkpoints").glob("*-*"))


def test_a_later_parity_resumes_with_the_states_of_the_earlier(run, tmp_path):
    point = EOM | {"electrons": 3, "anisotropy": 1.4, "basis_size": 10, "states": 3}
    whole = run(**point)
    (stopped,) = run(**point, max_iterations=whole[0]["iterations"] - 3, store=tmp_path / "s")
    assert stopped["message"].startswith("not converged")
    resumed = run(**point, store=tmp_path / "s")
    assert energies(resumed) == pytest.approx(energies(whole), abs=1e-8)
    assert resumed[0]["iterations"] <= whole[0]["iterations"] + 2


def test_roots_that_are_no_quasiparticles_or_are_complex_carry_warnings(run):
    rows = list(run(**EOM, electrons=5, shells=6, M=1, states=4, orbitals="oscillator"))
    assert ["no quasiparticle" in row.get("message", "") for row in rows] == [False, True, True, True]
    assert ["root is complex" in row.get("message", "") for row in rows] == [False, False, True, True]
    assert (rows[2]["energy"], rows[2]["imaginary_energy"]) == (rows[3]["energy"], -rows[3]["imaginary_energy"])
    (far,) = run(**EOM, electrons=5, shells=4, M=3)  # no filled orbital has that m
    assert (far["one_particle_weight"], "no quasiparticle" in far["message"]) == (0, True)


@pytest.mark.long
def test_the_addition_energy_of_the_closed_shell_comes_from_its_neighbours(run):
    results = run(method=["eom-ccsd", "ccsd"], electrons="5..7", shells=6, M="all", spin="all")
    assert [row["M"] for row in results.select(**EOM, electrons=7)] == [0, 1, 2, 3, 4, 5]
    (closed,) = energies(results.select(method="ccsd", electrons=6))
    five, six, seven = results.select(**EOM).addition_energies()
    assert [(row["M"], row["total_spin"]) for row in (five, six, seven)] == [(1, 0.5), (0, 0), (2, 0.5)]
    for row in (five, seven):
        assert not results.select(**EOM, electrons=row["electrons"], M=row["M"])[0].get("message")
    assert five["message"].startswith("a rival state (M = 0, S = 1/2) may lie lower")  # it is no quasiparticle
    assert six["addition_energy"] == pytest.approx(15.02628309 + 26.65685240 - 2 * closed, abs=1e-6)
    (in_field,) = run(**EOM, electrons=3, shells=3, omega_c=0.2, M="all").ground_states()
    assert "knows only doublets" in in_field["message"]


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"electrons": 6}, "use ccsd for the closed shell itself"),
        ({"electrons": 9}, r"one electron more or fewer than a closed shell \(1, 3, 5, 7, 11"),
        ({"electrons": 7, "quasiparticle": "hole"}, "starts from 8 electrons, which close no shell"),
        ({"electrons": 3, "spin": 1.5}, "describes doublets"),
        ({"electrons": 3, "sz": 1.5}, "describes doublets"),
        ({"electrons": 5, "M": 6}, "no state with an electron taken from the closed shell of 6 has M = 6"),
        ({"electrons": 3, "interaction": "effective-cut"}, "above the cut"),
    ],
)
def test_what_it_cannot_describe_is_refused_with_the_reason(run, given, reason):
    with pytest.raises(qdflow.InputError, match=reason):
        run(**EOM, shells=4, **given)

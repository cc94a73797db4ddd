"""Driven points as users run them: sweeps, refusals, warnings, checkpoints, chunks and figures."""

import numpy as np
import pytest

import qdflow
from qdflow.store.checkpoints import checkpointed_iterations
from tests.figures import text_of
from tests.processes import Command

PULSE = {"electrons": 2, "shells": 4, "drive": "0.05*x*sin(t)", "duration": 4, "samples": 9}


def assert_same_curves(one, other, atol=1e-10):
    for name, values in one.point().evolution().items():
        np.testing.assert_allclose(values, other.point().evolution()[name], atol=atol, rtol=0, err_msg=name)


@pytest.mark.long
def test_a_killed_run_resumes_to_the_same_curve(run, tmp_path, gate, command):
    point = {"electrons": 2, "anisotropy": 1.2, "basis_size": 6, "drive": "0.1*x*t", "duration": 4, "samples": 21}
    flags = [word for name, value in point.items() for word in (f"--{name.replace('_', '-')}", value)]
    gate.hold(after=4)
    with Command(tmp_path, "run", *flags, "--store", "s", "--checkpoint-every", 0):
        gate.wait()
    assert list(checkpointed_iterations(tmp_path / "s").values()) == [4]
    status, _, log = command("resume s --checkpoint-every 60")
    assert (status, "from the checkpoint at iteration 4" in log) == (0, True)
    assert_same_curves(qdflow.open(tmp_path / "s"), run(**point))
    assert not list(tmp_path.glob("s/checkpoints/*-*"))


@pytest.mark.long
def test_the_search_keeps_its_checkpoint_under_the_released_name(run, tmp_path):
    point = {"electrons": 2, "shells": 4, "drive": "0.1*r**2", "duration": 1, "samples": 2, "solver": "lanczos"}
    assert run(**point, max_iterations=2, store=tmp_path / "s")[0]["status"] == "unconverged"
    (folder,) = tmp_path.glob("s/checkpoints/*-*")
    assert folder.name.startswith("a48e23b7bb04345d2bf1-start-")  # as qdflow 0.1.1 names it
    resumed, straight = run(**point, store=tmp_path / "s")[0], run(**point, store=tmp_path / "t")[0]
    assert resumed["survival"] == pytest.approx(straight["survival"], abs=1e-10)


@pytest.mark.long
def test_chunks_on_real_workers_equal_memory(run, process_client):
    point = {"electrons": 3, "shells": 3, "spin": 1.5, "drive": "0.3*(x + y) + x^2*t", "duration": 0.02, "samples": 2}
    in_chunks = run(**point, tolerance=1e-4, chunks=2, client=process_client)
    assert in_chunks.point().time_spent().shape == (2, 4)
    assert_same_curves(in_chunks, run(**point, tolerance=1e-4))


def test_a_tighter_tolerance_starts_anew(run, tmp_path):
    store = tmp_path / "s"
    assert run(**PULSE, tolerance=1e-2, store=store)[0]["residual"] > 1e-8
    assert_same_curves(run(**PULSE, tolerance=1e-8, store=store), run(**PULSE, tolerance=1e-8))


def test_a_sweep_gives_each_drive_its_own_constants_and_leaves_other_points_alone(run, tmp_path):
    static = run(electrons=2, shells=3, store=tmp_path / "s")
    drives = {"drive": ["a*x", "0.1*r^2"], "constants": {"a": [0.1, 0.2]}, "duration": 1}
    results = run(electrons=2, shells=3, **drives, store=tmp_path / "s")
    assert [(row["drive"], row["constants"], row["samples"]) for row in results] == [
        *(("a*x", {"a": 0.1}, 201), ("0.1*r^2", None, 201), ("a*x", {"a": 0.2}, 201))
    ]
    assert [row["energy"] for row in results] == pytest.approx([static[0]["energy"]] * 3, abs=1e-9)
    assert results.point(drive="0.1*r^2").evolution()["populations"].shape == (201, 1)
    assert (len(qdflow.open(tmp_path / "s")), static[0]["drive"], static[0]["samples"]) == (4, None, None)
    with pytest.raises(qdflow.InputError, match="has no drive"):
        static.point().evolution()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"method": "ccsd"}, "ccsd cannot follow a drive"),
        ({"duration": None}, "give duration"),
        ({"drive": None}, "only with a `drive`"),
        ({"drive": "a*x"}, "unknown name 'a'"),
        ({"drive": "__import__('os')"}, "no function"),
        ({"drive": "x/(t - 1)"}, "not finite, or far too large to follow, at t = 1;"),
        ({"drive": "x*sqrt(2 - t)"}, "not finite"),
        ({"duration": None, "duration_ps": 3}, "need a material"),
        ({"omega_z": 2}, "flat dots"),
        ({"shells": None, "energy_cut": 4}, "Leave out energy_cut"),
        ({"interaction": "effective-cut"}, "above the cut"),
    ],
)
def test_what_cannot_be_followed_is_refused(run, more, words):
    with pytest.raises(qdflow.InputError, match=words):
        run(**PULSE | more)


def test_a_fcidump_cannot_be_driven(run, command):
    assert command("integrals --shells 2 --electrons 2 --format fcidump --output dot.fcidump")[0] == 0
    with pytest.raises(qdflow.InputError, match="as functions in the plane"):
        run(integrals="dot.fcidump", drive="x", duration=1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("more", "status", "words"),
    [
        ({"drive": "sqrt(x)"}, "failed", "not finite"),
        ({"drive": "x*sin(t)"}, "converged", "edge of the basis"),
        # From the lowest shell this drive reaches only every second one, and so never the outermost.
        ({"drive": "0.3*r^2", "electrons": 1}, "converged", "edge of the basis"),
        ({"drive": "0.1*abs(x + y - 0.3)/(x + y - 0.3)", "samples": 2}, "converged", "too sharp"),
        ({"electrons": 4, "strength": 0, "shells": 3, "duration": 0.5}, "converged", "degenerate"),
        ({"drive": "0.05*x*sin(9*t)", "duration": 90, "max_iterations": 40}, "unconverged", "raise max_iterations"),
    ],
)
def test_what_may_mislead_says_so(run, more, status, words):
    (row,) = run(**PULSE | more)
    assert (row["status"], words in row["message"], "survival" in row) == (status, True, status == "converged")


def test_the_figures_show_the_breathing_mode(run):
    """Free electrons breathe at twice the frequency of the well that they are in, and repulsion slows them."""
    results = run(electrons=2, shells=6, strength=[0, 2], states=3, spin=0, drive="0.01*r^2", duration=60, samples=101)
    (axes,) = results.plot("response").axes
    free, repelled = (line.get_xdata()[line.get_ydata().argmax()] for line in axes.lines)
    assert free == pytest.approx(2 * np.sqrt(1.02), abs=0.005)
    assert np.sqrt(3) < repelled < free - 0.05
    figure = results.plot("dipole")
    assert "drive 0.01*r^2" in text_of(figure)
    np.testing.assert_array_equal(figure.axes[0].lines[1].get_ydata(), results.point(strength=2).evolution()["mean_r2"])
    assert len(results.plot("populations").axes) == 2
    assert list(results.plot("survival").axes[0].lines[0].get_ydata()) == [row["survival"] for row in results.rows[::3]]

"""`qdflow.solve`: the results of a run, from this process alone."""

import asyncio
import gc
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import qdflow
from qdflow.graph.tasks import iteration
from qdflow.graph.tasks.local_job import LocalJob
from qdflow.integrals import blocks
from qdflow.sweep import in_process

AXIS = np.linspace(-6, 6, 31)
LOPSIDED = "x^2/2 + y^2 + 0.3*x*y + exp(-(x-1)^2 - (y-0.3)^2)/4"
POINTS = {
    "dense": {"electrons": 2, "shells": 2, "omega": 0.1, "states": 2, "material": "GaAs"},
    "iterated": {"electrons": 3, "shells": 4, "M": 1, "states": 2, "solver": "davidson"},
    "cut": {"electrons": 3, "energy_cut": 5, "M": 1, "interaction": "effective"},
    "sphere": {"electrons": 2, "shells": 2, "omega_z": 1},
    "parities": {"electrons": 3, "well": "double", "separation": 3, "basis_size": 4, "states": 3},
    "complex": {"electrons": 3, "well": LOPSIDED, "omega_c": 0.5, "basis_size": 4},
    "arrays": {"electrons": 2, "well": (AXIS, AXIS, AXIS[:, None] ** 2 / 2 + AXIS**2), "basis_size": 3},
    "fcidump": {"integrals": "sites.fcidump"},
    "integrals": {"electrons": 2, "shells": 1, "integrals": "coulomb.dat"},
    "driven": {"electrons": 3, "shells": 2, "M": 1, "drive": "0.1*x", "duration": 0.5, "samples": 3},
    **{name: {"method": name, "electrons": 6, "shells": 3} for name in ("hf", "mp2", "cis", "ccsd(t)")},
    "eom-ccsd": {"method": "eom-ccsd", "electrons": 3, "shells": 3, "M": 1},
    "vmc": {"method": "vmc", "electrons": 2, "tolerance": 0.01},
}


@pytest.fixture(autouse=True)
def files(own_folder):
    with open("sites.fcidump", "w") as sites, open("coulomb.dat", "w") as coulomb:
        print("&FCI NORB=2, NELEC=2 /", "4.0 1 1 1 1", "4.0 2 2 2 2", "-1.0 2 1 0 0", "0 0 0 0 0", sep="\n", file=sites)
        print("0 0 0 0 1.2533141373155", file=coulomb)


def assert_same(point, other):
    for row, twin in zip(point.rows, other.rows, strict=True):
        assert row | {"seconds": 0} == pytest.approx(twin | {"seconds": 0}, abs=1e-11)
    names = point._reader.record.result["arrays"].keys()
    assert names == other._reader.record.result["arrays"].keys()
    for name in names:
        np.testing.assert_allclose(
            point._reader.array(name), other._reader.array(name), atol=1e-9, strict=True, err_msg=name
        )


@pytest.mark.parametrize("point", POINTS.values(), ids=POINTS)
def test_rows_and_arrays_are_those_of_a_run(run, point):
    assert_same(pickle.loads(pickle.dumps(qdflow.solve(**point))), run(**point).point())


@pytest.mark.parametrize("name", ["parities", "complex", "driven", "ccsd(t)"])
def test_arrays_that_a_run_would_write_stay_in_memory(run, monkeypatch, name):
    monkeypatch.setattr("qdflow.store.storage.StoreFolder.largest_packed", 0)
    solved, ran = qdflow.solve(**POINTS[name]), run(**POINTS[name]).point()
    large = [each.amplitudes()["t2"] if name == "ccsd(t)" else each.vector() for each in (solved, ran)]
    np.testing.assert_allclose(*large, atol=1e-9)


def test_a_function_as_the_well_has_the_oscillators_levels_and_keeps_its_potential():
    point = qdflow.solve(electrons=1, well=lambda x, y: x**2 / 2 + 2 * y**2, basis_size=2, states=2)
    assert [row["energy"] for row in point.rows] == pytest.approx([1.5, 2.5], abs=1e-5)
    point.density_at(0, 0), point.basis.potential(0, 0)  # what these leave behind must not stand in the way of a pickle
    assert pickle.loads(pickle.dumps(point)).basis.potential(1, 1) == pytest.approx(2.5, abs=1e-5)


@pytest.mark.long
def test_it_writes_no_file_opens_no_socket_and_imports_neither_dask_nor_zarr():
    script = f"""
import os, sys, qdflow
def watch(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or event in ("os.mkdir", "socket.bind", "socket.connect"):
        seen.append((event, arguments[0]))
def solve_all():
    for point in {[POINTS[name] for name in ("dense", "fcidump", "driven", "ccsd(t)", "eom-ccsd", "vmc")]}:
        qdflow.solve(**point).energy
solve_all()  # Python and numba may write their caches
seen = []
sys.addaudithook(watch)
solve_all()
print(seen, [name for name in ("dask", "distributed", "zarr") if name in sys.modules])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[] []\n", "")
    assert sorted(os.listdir()) == ["coulomb.dat", "sites.fcidump"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"omega": [1, 2]}, r"make 2, which differ in omega\. .*qdflow\.run"),
        ({"M": "all"}, r"differ in M\. .*qdflow\.run"),
        ({"store": "pair.zarr"}, r"takes no `store`\. Use qdflow\.run"),
        ({"M": 9}, "no state of 2 electrons"),
        ({"well": "x + y"}, "has no minimum"),
        ({"electrons": 12, "shells": 10}, "needs at least .* of memory|too many to number"),
        ({"electrons": 6, "shells": 7, "memory": "100MB"}, "100 MB is available"),
        ({"electrons": 6, "shells": 8, "states": 100, "memory": "3GB"}, r"with its result in memory .* qdflow\.run"),
        ({"threads": 0}, "threads must be a whole number"),
    ],
)
def test_what_cannot_be_solved_is_refused(monkeypatch, given, message):
    monkeypatch.setattr(LocalJob, "call", lambda *_: pytest.fail("a solver was started"))
    with pytest.raises(qdflow.InputError, match=message):
        qdflow.solve(**{"electrons": 2, "shells": 2} | given)


@pytest.mark.parametrize("method", ["fci", "hf", "ccsd"])
def test_an_unconverged_point_is_an_error(method):
    with pytest.raises(
        qdflow.NotConvergedError, match=r"is unconverged: .* raise max_iterations( or the tolerance)?\.$"
    ):
        qdflow.solve(method=method, electrons=6, shells=3, max_iterations=1)


def test_a_result_owes_nothing_to_earlier_calls_or_to_what_was_done_with_their_arrays(run):
    point = {"method": "hf", "electrons": 2, "shells": 3}
    first = qdflow.solve(**point)
    first.orbitals()["coefficients"][:] = 0
    qdflow.solve(**point, strength=2, tolerance=0.01)
    assert_same(first, ran := run(**point).point())
    assert_same(qdflow.solve(**point), ran)


def test_inputs_are_kept_only_up_to_a_bound(monkeypatch):
    made, make = [], blocks.Integrals.__init__
    monkeypatch.setattr(
        blocks.Integrals, "__init__", lambda own, *rest: made.append(weakref.ref(own)) or make(own, *rest)
    )
    monkeypatch.setattr(
        in_process,
        "_KEPT_BYTES",
        3 * 8 * blocks.element_count(qdflow.solve(electrons=2, shells=3)._reader.point.hamiltonian.orbital_set),
    )
    for strength in np.linspace(0.51, 0.59, 9):
        qdflow.solve(electrons=2, shells=3, interaction="effective", strength=strength)
    gc.collect()
    assert len(made) >= 9
    assert sum(each() is not None for each in made) == 3


def energy_at(omega):
    return qdflow.solve(electrons=3, shells=3, M=1, omega=omega, strength=0, solver="lanczos").energy


def test_it_works_in_an_event_loop_in_threads_and_in_a_pool():
    async def cell():
        return energy_at(1)

    omegas = [0.5, 1, 2, 3]
    exact = pytest.approx([4 * omega for omega in omegas], abs=1e-9)
    with threadpool_limits(2):
        before = threadpool_info()
        assert asyncio.run(cell()) == pytest.approx(4)
        with ThreadPoolExecutor(4) as threads:
            assert list(threads.map(energy_at, omegas)) == exact
        assert threadpool_info() == before
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(energy_at, omegas).get(60) == exact


def test_monte_carlo_uses_the_threads_without_changing_its_result(monkeypatch):
    from qdflow.qmc.sampling import rounds

    used, run_round = set(), rounds.run_round
    monkeypatch.setattr(rounds, "run_round", lambda *given: used.add(threading.get_ident()) or run_round(*given))
    monkeypatch.setattr("qdflow.methods.monte_carlo._WORTH_THREADS_SECONDS", 0)
    assert_same(qdflow.solve(**POINTS["vmc"], threads=2), qdflow.solve(**POINTS["vmc"], threads=1))
    assert len(used) == 3


@pytest.mark.parametrize("name", ["iterated", "vmc"])
def test_ctrl_c_stops_it_and_leaves_nothing_running(run, monkeypatch, name):
    monkeypatch.setattr("qdflow.methods.monte_carlo._WORTH_THREADS_SECONDS", 0)
    with monkeypatch.context() as patch:
        patch.setattr(iteration, "_REPORT_INTERVAL", 0)
        patch.setattr(iteration._Clock, "progress", lambda clock: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            qdflow.solve(**POINTS[name], threads=2)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("qdflow-task")]
    assert_same(qdflow.solve(**POINTS[name]), run(**POINTS[name]).point())

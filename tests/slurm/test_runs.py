"""From the laptop's commands, through a real sshd, to a real SLURM."""

import json
import os
import re
import signal
import socket
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

import qdflow
from qdflow.cluster.profile import load_profile
from qdflow.remote.run_folder import RunFolder
from tests.processes import Command, ask_each, checkpointed_iterations, listening_addresses, mentioning, wait_for
from tests.slurm.steps import SLOW, SLOW_ENERGY, SMALL, SMALL_ENERGY, finish, heartbeat, running, succeed, waiting

pytestmark = pytest.mark.long


def test_a_sweep_goes_over_ssh_and_its_results_come_back(command, profile, tmp_path):
    sweep = tmp_path / 'it\'s $(touch hacked) "a"\nsweep.toml'
    sweep.write_text("# ' END $(touch hacked) `touch hacked`\nelectrons = 6\nshells = [3, 6]\n")
    name = succeed(command, "submit --method hf,fci --cluster", profile(), sweep).strip()
    assert "finished" in finish(command, name)[1]
    assert re.search(rf"{name}.* login +4 +finished", succeed(command, "runs"))
    assert "[4/4]" in succeed(command, f"logs {name}")
    assert "tls://127.0.0.1" in succeed(command, f"logs {name} --workers")

    succeed(command, f"fetch {name}")
    results = qdflow.open(f"{name}.zarr")
    assert [row["energy"] for row in results] == pytest.approx([21.593198, 21.420588, 20.720257, 20.257179], abs=1e-6)
    with pytest.raises(qdflow.StoreError, match="--vectors"):
        results.point(method="fci", shells=6).vector()
    succeed(command, f"fetch {name} --vectors")
    vector = results.point(method="fci", shells=6).vector()
    assert vector @ vector == pytest.approx(1)
    assert not [*tmp_path.rglob("hacked"), *Path.home().glob("hacked")]


def test_a_chunked_run_on_both_nodes_survives_scancel_of_a_worker_and_of_the_driver(
    command, profile, site, gate, tmp_path
):
    store = tmp_path / "runs/tough/store.zarr"
    gate.hold(after=2)
    succeed(command, f"submit {SLOW} --chunks 8 --name tough --cluster", profile())
    gate.wait()
    workers = running(site, "worker")
    assert sorted(site.call("squeue", "-h", "-o", "%N", "-j", ",".join(workers)).split()) == ["n1", "n2"]
    gate.hold(after=12)  # so that it is computing when the signal comes
    site.call("scancel", workers[0])
    site.wait_until_gone(workers[0])
    gate.hold(after=24)
    wait_for(lambda: "continuing from the checkpoint" in succeed(command, "logs tough"), pause=0.5)
    assert len(set(running(site, "worker")) - set(workers)) == 1

    site.call("scancel", *running(site, "driver"))
    site.wait_until_gone()
    gate.open()
    rows, said = finish(command, "tough")
    assert (rows[0]["status"], "stopped" in said, "qdflow resume tough" in said) == ("pending", True, True)
    reached = checkpointed_iterations(store)
    succeed(command, "resume tough --chunks 1 --checkpoint-every 60")
    assert finish(command, "tough")[0][0]["energy"] == SLOW_ENERGY
    assert f"checkpoint at iteration {reached}\n" in succeed(command, "logs tough")


def test_walltime_ends_workers_and_drivers_but_not_the_run(command, profile, site, gate, tmp_path):
    """SLURM looks at limits twice a minute, and the shortest is one: so the worker's is cut to what it has used."""
    store, timed = tmp_path / "runs/long/store.zarr", {"walltime": "00:02:00", "handover": 52}
    gate.hold(after=2)
    succeed(command, f"submit {SLOW} --chunks 2 --name long --cluster", profile(**{"max-jobs": 1, "driver": timed}))
    (first_driver,) = wait_for(lambda: running(site, "driver"), pause=0.2)
    (worker,) = wait_for(lambda: running(site, "worker"), pause=0.2)
    gate.wait()
    site.update(f"JobId={worker}", "EndTime=now+5")
    wait_for(lambda: "JobState=TIMEOUT" in site.call("scontrol", "show", "job", worker), pause=0.5)
    gate.hold(after=5)
    wait_for(lambda: set(running(site, "worker")) - {worker}, pause=0.2)

    wait_for(lambda: waiting(site, "driver") or first_driver not in running(site, "driver"), pause=0.2)
    gate.open()  # past the first driver's deadline
    assert finish(command, "long")[0][0]["energy"] == SLOW_ENERGY
    logs = succeed(command, "logs long --workers")
    assert "DUE TO TIME LIMIT" in logs
    assert "Run handed over" in (tmp_path / f"runs/long/logs/driver-{first_driver}.log").read_text()
    assert len(list(tmp_path.glob("runs/long/logs/driver-*"))) == 2
    assert not checkpointed_iterations(store)


def test_a_running_sweep_is_private_shows_its_dashboard_and_can_be_cancelled(
    command, profile, site, gate, tmp_path, monkeypatch
):
    gate.hold(after=1)
    succeed(command, f"submit {SLOW} --chunks 20 --name watched --cluster", profile(**{"max-jobs": 1}))
    gate.wait()
    assert re.search(r"running, \d+% .* left\n.*driver job \d+: running", succeed(command, "status watched"), re.S)
    assert command("resume watched")[0] == 2

    keys = tmp_path / "runs/watched/keys"
    assert (keys.stat().st_mode & 0o777, (keys / "key.pem").stat().st_mode & 0o777) == (0o700, 0o600)
    ports = listening_addresses(mentioning(psutil.process_iter(), tmp_path / "runs"))
    assert len(ports) >= 5
    assert {address.ip for address in ports} == {"127.0.0.1"}
    with socket.create_connection(("127.0.0.1", json.loads((keys / "relay.json").read_text())["port"]), 10) as keyless:
        keyless.sendall(b"GET /health HTTP/1.0\r\n\r\n")
        assert b"HTTP" not in keyless.recv(100)

    with Command(tmp_path, "dashboard", "watched") as tunnel:
        address = wait_for(lambda: tunnel.out.read_text().strip())
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=60) as page:
            assert 'href="qdflow"' in page.read().decode()
        # As if the first tunnel had taken the usual port just after the second found it free.
        monkeypatch.setattr("qdflow.remote.client.dashboard_port", lambda: urlsplit(address).port)
        status, _, err = command("dashboard watched --cluster", profile(host="no-forwarding"))
        assert (status, "does not forward ports" in err) == (1, True)

        with socket.create_connection(urlsplit(address)[1].split(":"), 10):  # as a browser's would be, it is open
            gate.hold(after=30)  # so that it is computing when the signal comes
            assert "Cancelled" in succeed(command, "cancel watched")
        tunnel.signal(signal.SIGINT)
        tunnel.finish()

    assert not site.jobs()
    assert "cancelled" in finish(command, "watched")[1]
    assert command("status watched --watch")[0] == 1
    assert "Traceback" not in succeed(command, "logs watched --workers --lines 1000")


def test_a_driver_that_is_killed_outright_leaves_no_jobs_and_no_keys(command, profile, site, tmp_path):
    succeed(command, f"submit {SLOW} --name killed --cluster", profile({"queue": "halted"}, driver={"queue": "debug"}))
    wait_for(lambda: site.jobs("qdflow-worker"), pause=0.2)
    os.kill(heartbeat(tmp_path / "runs/killed")["pid"], signal.SIGKILL)
    site.wait_until_gone()
    assert not (tmp_path / "runs/killed/keys").exists()
    assert re.search(r"stopped.*Killed", finish(command, "killed")[1], re.S)


def test_on_a_login_node_a_sites_own_jobqueue_yaml_works_unchanged(site, tmp_path):
    (tmp_path / "jobqueue.yaml").write_text("""
jobqueue:
  pbs: {cores: 36}
  slurm:
    name: dask-worker
    cores: 2
    memory: 3 GiB
    processes: 2
    interface: lo
    queue: debug
    walltime: 0:10:00
    job-extra-directives: ["--job-name=mine", "--nice=5"]
distributed:
  comm: {timeouts: {connect: 45s}}
""")
    environment = {
        **site.environment,
        "HOME": str(tmp_path),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"),
    }
    with Command(
        tmp_path, "run", *SMALL.split(), "--chunks", 2, "--cluster", "jobqueue.yaml", "--json", env=environment
    ) as run:
        assert run.finish().rows()[0]["energy"] == SMALL_ENERGY
    assert len(list(tmp_path.glob("qdflow-runs/*/logs/worker-*"))) == 1
    assert not list(tmp_path.glob("qdflow-runs/*/keys"))


def test_one_allocation_submitted_without_ssh(command, profile, site, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", site.environment["SLURM_CONF"])
    one = profile(host=None, allocation={"nodes": 2, "repeats": 2})
    succeed(command, f"submit {SMALL} --chunks 2 --name whole --cluster", one)
    assert finish(command, "whole")[0][0]["energy"] == SMALL_ENERGY
    assert re.findall(r"qdflow-(\w+)-whole-", site.call("squeue", "--states=all", "-o", "%j")) == ["driver", "driver"]
    assert succeed(command, "logs whole --workers").count("Registered to") == 2


def test_check_passes_a_good_profile_and_its_bandwidth_reaches_plans_and_drivers(command, profile, tmp_path):
    """SLURM would put both workers on the node that the driver leaves emptier."""
    good = profile(driver={"cores": 4})
    out = succeed(command, "check", good)
    assert out.count("ok  ") == 7, out
    *nodes, bandwidth = re.search(r"workers on (\w+) and (\w+) exchange (.*/s) each way", out).groups()
    assert sorted(nodes) == ["n1", "n2"]
    assert not list(tmp_path.glob("runs/*"))

    said = f"{bandwidth} between nodes, as `qdflow check` measured"
    assert said in succeed(command, f"plan {SMALL} --chunks 2 --cluster", good)
    succeed(command, f"submit {SMALL} --name later --cluster", good)
    succeed(command, "cancel later")
    assert RunFolder(tmp_path / "runs/later").profile().describe_bandwidth() == said


@pytest.mark.parametrize(
    ("slurm", "settings", "words"),
    [({}, {"max-jobs": 1}, "only one worker job"), ({"queue": "narrow"}, {}, "second node")],
    ids=["one job", "one node"],
)
def test_check_passes_without_a_second_node_and_keeps_no_bandwidth(command, profile, slurm, settings, words):
    assert re.search(f"note .*not measured: .*{words}", succeed(command, "check", profile(slurm, **settings)))
    assert load_profile(str(profile(slurm, **settings))).measured_bandwidth is None


@pytest.mark.parametrize(
    ("slurm", "settings", "step", "words"),
    [
        ({}, {"host": "switched-off"}, "ssh reaches", "Connection refused"),
        ({}, {"python": "/bin/false"}, "runs there", "`setup`"),
        ({"queue": "nowhere"}, {}, "sbatch accepts", "(?i)invalid partition"),
        ({"memory": "900GB"}, {}, "sbatch accepts", "configuration is not available"),
        ({"cores": 99}, {}, "sbatch accepts", "configuration is not available"),
        ({"walltime": "99:00:00"}, {}, "driver job is queued", "can never start.*Partition"),
        ({"worker-extra-args": ["--no-such-flag"]}, {}, "worker reaches", r"ended before.*\| .*no-such-flag"),
        (
            {"queue": "halted"},
            {"driver": {"queue": "debug"}, "timeouts": {"queue": 1}},
            "worker reaches",
            "PartitionDown",
        ),
    ],
    ids=[
        "unreachable",
        "not installed",
        "partition",
        "memory",
        "cores",
        "walltime",
        "worker dies",
        "never starts",
    ],
)
def test_check_names_the_first_step_that_fails(command, profile, slurm, settings, step, words):
    status, out, err = command("check", profile(slurm, **settings))
    assert status == 1
    assert re.search(f"FAILED.*{step}.*\n$", out), err
    assert re.search(words, err, re.S)


def test_check_quotes_the_log_of_a_worker_that_hangs(command, profile, wrap):
    """The driver's short patience begins once sbatch has answered, and that waits until there is something to quote."""
    until_stuck = "timeout 120 bash -c 'until grep -qs stuck ../runs/*/logs/worker-*; do sleep 0.1; done'"
    wrap("sbatch", f'real "$@" || exit; [[ "$*" != *qdflow-worker* ]] || {until_stuck}')
    hanging = {"worker-command": "timeit 'import time; print(\"stuck\", flush=True); time.sleep(999)' #"}
    status, out, err = command("check", profile(hanging, timeouts={"connect": 2}))
    assert status == 1
    assert re.search("FAILED.*worker reaches.*\n$", out), err
    assert re.search(r"not reached the scheduler.*\| stuck", err, re.S)


def test_a_frozen_worker_ends_the_run_with_its_log(command, profile, site, gate, tmp_path):
    impatient = profile(**{"max-jobs": 1, "timeouts": {"progress": 20}})  # which loading the kernels must not use up
    gate.hold(after=1)
    succeed(command, f"submit {SLOW} --chunks 2 --name frozen --cluster", impatient)
    gate.wait()
    (job,) = running(site, "worker")
    (nanny,) = mentioning(psutil.process_iter(), "dask_worker", tmp_path)
    assert ask_each(nanny.children(), psutil.Process.suspend)
    gate.open()
    assert re.search(
        rf"failed.*worker job {job} has made no progress.*Registered to", finish(command, "frozen")[1], re.S
    )


@pytest.mark.parametrize(("slurm", "settings"), [({"queue": "nowhere"}, {}), ({}, {"host": "switched-off"})])
def test_a_refused_submission_leaves_nothing(command, profile, tmp_path, slurm, settings):
    assert command(f"submit {SMALL} --cluster", profile(slurm, **settings))[0] == 1
    assert not list(tmp_path.glob("runs/*"))
    assert "No runs" in command("runs")[1]


def test_a_dry_run_shows_the_scripts_and_submits_nothing(command, profile, site, tmp_path):
    out = succeed(command, f"submit {SMALL} --dry-run --cluster", profile({"account": "physics"}))
    assert out.count("#SBATCH -A physics") == 2
    assert "-m qdflow drive" in out
    assert "dask_worker" in out
    assert not site.jobs()
    assert not (tmp_path / "runs").exists()


def test_a_file_of_integrals_travels_with_the_sweep(command, profile, tmp_path):
    succeed(command, "integrals --shells 3 --strength 0.5 --output", "half $(x).dat")
    succeed(
        command,
        "submit --electrons 6 --shells 3 --method hf --strength 2 --name own --cluster",
        profile(),
        "--integrals",
        "half $(x).dat",
    )
    (tmp_path / "half $(x).dat").unlink()
    assert finish(command, "own")[0][0]["energy"] == pytest.approx(21.593198, abs=1e-6)

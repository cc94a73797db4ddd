"""A real SLURM of two nodes, and a real sshd in front of it, in a temporary folder and on loopback only."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from qdflow.cluster.ssh import Ssh
from tests.processes import wait_for
from tests.requirements import require


@contextmanager
def reserved_port():
    """Linux gives it to nobody who asks for just any port. It refuses connections until a daemon listens there."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        yield holder.getsockname()[1]


class Site:
    def __init__(self, folder):
        self.folder, self.ssh_config = folder, folder / "ssh_config"
        self.environment = {**os.environ, "SLURM_CONF": str(folder / "slurm.conf")}

    def call(self, *command):
        return subprocess.run(command, env=self.environment, capture_output=True, text=True, check=False).stdout

    def jobs(self, containing=""):
        """(id, name, state) of those that are waiting or running."""
        listed = [tuple(line.split()) for line in self.call("squeue", "-h", "-o", "%i %j %T").splitlines()]
        return [job for job in listed if containing in job[1] and job[2] != "COMPLETING"]

    def wait_until_gone(self, *ids, seconds=120):
        """These jobs, or else all. One that is completing still has processes, a node and a place in the queue."""

        def any_left():
            listed = subprocess.check_output(["squeue", "-h", "-o", "%i"], env=self.environment, text=True).split()
            return any(job in ids or not ids for job in listed)

        wait_for(lambda: not any_left(), seconds, pause=0.2)

    def ids(self, role, state):
        return [job[0] for job in self.jobs(f"qdflow-{role}") if job[2] == state]

    def set_prolog(self, code):
        """Shell code that a node runs before each job."""
        (self.folder / "next-prolog").write_text(f"#!/bin/sh\n{code}\n")
        (self.folder / "next-prolog").chmod(0o755)
        (self.folder / "next-prolog").replace(self.folder / "prolog")

    def update(self, *settings):
        subprocess.run(["scontrol", "update", *settings], env=self.environment, check=True)


def _slurm_conf(folder, ports):
    host = socket.gethostname().split(".")[0]
    node = f"NodeHostname={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000"
    return f"""
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/%n
SlurmctldPidFile={folder}/ctld.pid
SlurmdPidFile={folder}/%n.pid
SlurmctldLogFile={folder}/ctld.log
SlurmdLogFile={folder}/%n.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory,CR_LLN
DefMemPerCPU=500
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
KillWait=5
Prolog={folder}/prolog
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherParams=OverMemoryKill
NodeName=n1 {node} Port={ports[1]}
NodeName=n2 {node} Port={ports[2]}
PartitionName=debug Nodes=ALL Default=YES MaxTime=60 State=UP
PartitionName=halted Nodes=ALL MaxTime=60 State=DOWN
PartitionName=second Nodes=ALL MaxTime=60 State=UP
PartitionName=narrow Nodes=n2 MaxTime=60 State=UP
PartitionName=urgent Nodes=n2 MaxTime=60 State=UP PriorityTier=2
"""


def _write_ssh_files(folder, port, closed_port, strict_port):
    for key in ("host_key", "user_key"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key], check=True)
    host_key = (folder / "host_key.pub").read_text()
    (folder / "known_hosts").write_text(f"[127.0.0.1]:{port},[127.0.0.1]:{strict_port} {host_key}")
    (folder / "home").mkdir()
    cache = os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")
    (folder / "sshd_config").write_text(f"""
ListenAddress 127.0.0.1:{port}
ListenAddress 127.0.0.1:{strict_port}
HostKey {folder}/host_key
AuthorizedKeysFile {folder}/user_key.pub
PidFile {folder}/sshd.pid
UsePAM no
StrictModes no
PasswordAuthentication no
SetEnv SLURM_CONF={folder}/slurm.conf HOME={folder}/home XDG_CACHE_HOME={cache}
Match LocalPort {strict_port}
    AllowTcpForwarding no
""")
    (folder / "ssh_config").write_text(f"""
Host login
    Port {port}
Host no-forwarding
    Port {strict_port}
Host switched-off
    Port {closed_port}
Host *
    HostName 127.0.0.1
    IdentityFile {folder}/user_key
    IdentitiesOnly yes
    UserKnownHostsFile {folder}/known_hosts
    BatchMode yes
""")


@contextmanager
def real_site():
    programs = ("mungekey", "munged", "slurmctld", "slurmd", "sshd", "ssh", "sbatch")
    mungekey, munged, slurmctld, slurmd, sshd, *_ = require("a real SLURM", *programs, root=True)
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="qdflow-slurm-"))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        folder.chmod(0o755)
        site, ports = Site(folder), [stack.enter_context(reserved_port()) for _ in range(6)]

        def start(*command):
            log = stack.enter_context((folder / f"{Path(command[0]).name}.out").open("a"))
            daemon = subprocess.Popen(command, env=site.environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            stack.callback(daemon.wait, 30)
            stack.callback(daemon.terminate)
            return daemon

        (folder / "slurm.conf").write_text(_slurm_conf(folder, ports))
        site.set_prolog("true")
        subprocess.run([mungekey, "-c", "-k", folder / "munge.key"], check=True)
        files = {"socket": "sock", "key-file": "key", "pid-file": "pid", "log-file": "log", "seed-file": "seed"}
        start(munged, "--foreground", *(f"--{flag}={folder}/munge.{suffix}" for flag, suffix in files.items()))
        wait_for((folder / "munge.sock").exists)
        site.controller = start(slurmctld, "-D")
        for node in ("n1", "n2"):
            start(slurmd, "-D", "-N", node)
        _write_ssh_files(folder, *ports[3:])
        Path("/run/sshd").mkdir(exist_ok=True)
        start(sshd, "-D", "-e", "-f", folder / "sshd_config")
        wait_for((folder / "sshd.pid").exists)  # written once it listens
        wait_for(lambda: site.call("sinfo", "-h", "-p", "debug", "-t", "idle", "-o", "%D").strip() == "2", pause=0.2)
        try:
            yield site
        finally:
            site.call("scancel", "--user=root", "--signal=KILL", "--full")  # this controller's jobs, and so only ours
            site.call("scancel", "--user=root")
            site.wait_until_gone()
            for host in ("login", "no-forwarding"):
                sharing = Ssh(host, ("-F", str(site.ssh_config))).command("-O", "exit")
                subprocess.run(sharing, capture_output=True, check=False)

"""The shared SSH connection, and the dashboard's port."""

import socket
import subprocess
import tempfile
from urllib.parse import urlsplit

import pytest

from qdflow.cluster.ssh import Ssh
from qdflow.remote import client
from qdflow.remote.registry import link_to
from tests.slurm.steps import TINY, succeed

pytestmark = pytest.mark.long


@pytest.mark.parametrize("master", ["no", "yes", "auto"])
@pytest.mark.parametrize("is_open", [True, False], ids=["open", "not open"])
def test_a_users_own_control_path_costs_one_login(site, tmp_path, master, is_open):
    def logins():
        return (site.folder / "sshd.out").read_text().count("Accepted publickey")

    with tempfile.TemporaryDirectory() as short:
        own = f"ControlPath {short}/%p\nControlMaster {master}\n"
        (tmp_path / "config").write_text(own + site.ssh_config.read_text())
        plain, before = ["ssh", "-F", "config", "login"], logins()
        silent = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if is_open:
            subprocess.run([*plain, "-o", "ControlMaster=yes", "-fN"], check=True, **silent)
        try:
            for _ in range(2):
                subprocess.run(Ssh("login", ("-F", "config")).command(remote="true"), check=True, **silent)
        finally:
            closed = subprocess.run([*plain, "-o", "ControlMaster=no", "-O", "exit"], **silent)
        assert (logins() - before, closed.returncode) == (1, 0)


def test_a_control_path_in_no_folder_does_not_stop_a_command(site, tmp_path):
    (tmp_path / "config").write_text(f"ControlPath {tmp_path}/missing/%p\n{site.ssh_config.read_text()}")
    command = Ssh("login", ("-F", "config")).command(remote="true")
    assert subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).returncode == 0


class Announced(Exception):
    pass


@pytest.mark.parametrize("host", ["login", None])
def test_the_dashboard_moves_when_its_port_is_taken_at_the_last_moment(command, profile, site, monkeypatch, host):
    def announce(address, _):
        port = urlsplit(address).port
        socket.create_connection(("127.0.0.1", port), 10).close()
        raise Announced(port)

    monkeypatch.setenv("SLURM_CONF", site.environment["SLURM_CONF"])
    succeed(command, f"submit {TINY} --name raced --cluster", profile({"queue": "halted"}, host=host))
    with socket.create_server(("127.0.0.1", 0)) as rival:
        taken = rival.getsockname()[1]
        monkeypatch.setattr(client, "dashboard_port", lambda: taken)
        with pytest.raises(Announced) as announced:
            client.tunnel(link_to("raced"), None, announce)
        assert announced.value.args != (taken,)

        probes, real = iter([lambda port: port]), client.free_port  # only the first look finds it free
        monkeypatch.setattr(client, "free_port", lambda port: next(probes, real)(port))
        status, _, err = command(f"dashboard raced --port {taken}")
        assert (status, f"port {taken} cannot be used" in err) == (2, True)
    succeed(command, "cancel raced")

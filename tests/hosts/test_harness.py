"""The hosts are separate, and nothing is left of them."""

import os
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from tests.processes import wait_for
from tests.real_hosts import CHECKOUT

pytestmark = pytest.mark.long

CALLER = """
import sys
from tests.real_hosts import Hosts
hosts = Hosts(sys.argv[1], 2, tls=False)
hosts.freeze(0)
print(flush=True)
input()
"""


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_the_hosts_share_no_memory_and_end_with_a_caller_that_is_killed(namespaces, tmp_path):
    devices, pipes = set(psutil.net_if_addrs()), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", CALLER, tmp_path], cwd=CHECKOUT, **pipes) as caller:
        assert caller.stdout.readline()
        itself = psutil.Process(caller.pid)
        memories = {os.stat(f"/proc/{each.pid}/root/dev/shm").st_dev for each in [itself, *itself.children()]}
        descendants, devices_meanwhile = itself.children(recursive=True), set(psutil.net_if_addrs())
        caller.kill()
    assert len(memories) == 4  # the machine's, the hub's and each host's
    assert devices_meanwhile == devices
    wait_for(lambda: not any(map(is_alive, descendants)))

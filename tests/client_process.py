"""A program that holds a cluster and calls `qdflow.run` on it. `ClientProcess` in real_hosts.py is its other end.

It reads lines of JSON, [request, arguments], and answers each with [request, result]. It ends with its input. Of qdflow
it uses only what the first release has too, so that a benchmark can run either.
"""

import json
import os
import sys
import threading
import time
import traceback
import warnings
from contextlib import ExitStack
from pathlib import Path

import dask
from distributed import Client, Scheduler, Security, SpecCluster

import qdflow
from qdflow.cluster.local import LocalSite, dask_settings


class Requests:
    def __init__(self):
        self._held = ExitStack()

    def start_locally(self, workers):
        self._client = self._held.enter_context(LocalSite(workers=workers).start()).client

    def start_scheduler(self, host, tls, folder):
        """Returns what its workers need: their arguments, and the environment that a nanny would give them."""
        settings, security, flags = {}, None, []
        dask.config.set(dask_settings({}), config=settings)
        dask.config.set(dask_settings({}))
        if tls:
            security, certificate, key = Security.temporary(), Path(folder, "cert.pem"), Path(folder, "key.pem")
            certificate.write_text(security.tls_ca_file)
            key.write_text(security.tls_worker_key)
            flags = [f"--tls-ca-file={certificate}", f"--tls-cert={certificate}", f"--tls-key={key}"]
        protocol = "tls" if tls else "tcp"
        options = {"host": host, "protocol": protocol, "security": security}
        options |= {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        self._cluster = SpecCluster(scheduler={"cls": Scheduler, "options": options}, security=security)
        self._client = Client(self._cluster, set_as_default=False)
        environment = {
            name: str(value) for name, value in dask.config.get("distributed.nanny.pre-spawn-environ").items()
        }
        environment["DASK_INTERNAL_INHERIT_CONFIG"] = dask.config.serialize(settings)
        return [self._cluster.scheduler_address, f"--protocol={protocol}", *flags], environment

    def tasks(self):
        """Their number on each worker, by its address."""
        return {address: len(keys) for address, keys in self._client.processing().items()}

    def plugins(self):
        return self._client.run(lambda dask_worker: list(dask_worker.plugins))

    def bandwidth(self):
        """Between its first two workers, as `qdflow check` measures it. The first release cannot."""
        from qdflow.graph.transport.bandwidth import measure_bandwidth

        return measure_bandwidth(self._client, [tuple(self._client.nthreads())[:2]])

    def run(self, **arguments):
        began = time.perf_counter()
        rows = qdflow.run(client=self._client, **arguments).rows
        return rows, time.perf_counter() - began


def main():
    answers, lock, requests = os.fdopen(os.dup(1), "w"), threading.Lock(), Requests()
    os.dup2(2, 1)  # whatever else is printed goes to the log

    def say(kind, content):
        with lock:
            print(json.dumps([kind, content]), file=answers, flush=True)

    def serve(request, arguments):
        try:
            say(request, getattr(requests, request)(**arguments))
        except BaseException:
            say("error", traceback.format_exc())

    warnings.simplefilter("always", qdflow.QdflowWarning)
    warnings.showwarning = lambda message, kind, *_: say(kind.__name__, str(message))
    for line in sys.stdin:
        threading.Thread(target=serve, args=json.loads(line), daemon=True).start()
    os._exit(0)  # an orderly close would wait for workers that are cut off


if __name__ == "__main__":
    main()

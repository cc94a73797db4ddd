"""Holding a run at a checkpoint, so that it is still under way however fast it computes and however slow the test is.

With `--checkpoint-every 0` each iteration has a checkpoint. Only the thread that writes it waits: the run goes on
watching its workers, publishing its progress and answering signals.
"""

import json
import shutil
import time
from pathlib import Path

from qdflow.graph.tasks.iteration import _REPORT_INTERVAL
from tests.processes import wait_for


class Gate:
    """It holds the Python processes that start with `folder` on their PYTHONPATH."""

    def __init__(self, folder):
        self.folder, self._orders = folder, 0
        self.export = f"export PYTHONPATH={folder}${{PYTHONPATH:+:$PYTHONPATH}}"
        shutil.copy(Path(__file__).with_name("gatekeeper.py"), folder / "sitecustomize.py")
        self.open()

    def hold(self, after, file="zarr.json", family=False, stage=""):
        """Let each point, family or stage write this many checkpoints, and stop the next just before `file`."""
        self._orders, self._after = self._orders + 1, after
        self._order({"number": self._orders, "after": after, "file": file, "stage": "-family" if family else stage})

    def wait(self, seconds=120):
        """Until a process is held."""
        wait_for((self.folder / f"held-{self._orders}").exists, seconds)

    def let_one_be_reported(self):
        """One more iteration, which comes so long after the last that the run is told of it."""
        self.wait()
        time.sleep(_REPORT_INTERVAL)
        self.hold(self._after + 1)
        self.wait()

    def open(self):
        self._order(None)

    def _order(self, order):
        (self.folder / "next").write_text(json.dumps(order))
        (self.folder / "next").replace(self.folder / "order.json")

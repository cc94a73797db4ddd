"""The Dask dashboard with qdflow's page. Bokeh takes longer to load than a small run, so it waits for a first visitor.

Dask has no documented way to do either. If its internals change, the run goes on without.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from qdflow import dask_internals
from qdflow.base.errors import QdflowWarning
from qdflow.cluster.dashboard.board import Board

if TYPE_CHECKING:
    from distributed import Scheduler, Worker

_TASKS_REMEMBERED = 10_000  # by the task stream, at about a kilobyte each


def offer_dashboard(scheduler: "Scheduler", prefix: str = "/") -> Board:
    """On the web server of a scheduler in this process, which was started with `dashboard=False`."""
    board = Board()
    with _doing_without("there is no dashboard"):
        _at_first_request(scheduler, partial(_load_scheduler_pages, scheduler, board, prefix))
        dask_internals.record_tasks(scheduler, _TASKS_REMEMBERED)
    return board


def own_page(link: str) -> str:
    """The address of qdflow's page, from Dask's link to its own first one."""
    return re.sub(r"/status$", "/qdflow", link)


def dask_setup(worker: "Worker") -> None:
    """Dask calls this on a worker that has this module as a `preload`."""
    with _doing_without("a worker has no dashboard"):
        _at_first_request(worker, partial(dask_internals.load_pages, worker))


def _at_first_request(server: "Scheduler | Worker", load: Callable[[], None]) -> None:
    dask_internals.before_first_request(server, _doing_without("the dashboard has no plots")(load))


@contextmanager
def _doing_without(loss: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        text = f"{loss}, since this Dask or Bokeh has changed ({error!r}). The run goes on."
        warnings.warn(text, QdflowWarning, stacklevel=3)


def _load_scheduler_pages(scheduler: "Scheduler", board: Board, prefix: str) -> None:
    with ExitStack() as stack:
        with _doing_without("the dashboard has no qdflow page, only Dask's own at /status"):
            from qdflow.cluster.dashboard.page import build_page

            stack.enter_context(dask_internals.extra_page("qdflow", partial(build_page, board)))
        dask_internals.load_pages(scheduler, prefix)

"""The Dask dashboard with qdflow's page. Bokeh takes longer to load than a small run, so it waits for a first visitor.

Dask has no documented way to do either, so this reaches into its modules. If they change, the run goes on without.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from qdflow.base.errors import QdflowWarning
from qdflow.cluster.dashboard.board import Board

_TASKS_REMEMBERED = 10_000  # by the task stream, at about a kilobyte each


def offer_dashboard(scheduler: Any, prefix: str = "/") -> Board:
    """On the web server of a scheduler in this process, which was started with `dashboard=False`."""
    board = Board()
    with _doing_without("there is no dashboard"):
        from distributed.diagnostics.task_stream import TaskStreamPlugin

        _at_first_request(scheduler, partial(_load_scheduler_pages, scheduler, board, prefix))
        # Dask would record tasks only from the first visit on.
        scheduler.loop.add_callback(scheduler.add_plugin, TaskStreamPlugin(scheduler, _TASKS_REMEMBERED))
    return board


def own_page(link: str) -> str:
    """The address of qdflow's page, from Dask's link to its own first one."""
    return re.sub(r"/status$", "/qdflow", link)


def dask_setup(worker: Any) -> None:
    """Dask calls this on a worker that has this module as a `preload`."""
    with _doing_without("a worker has no dashboard"):
        _at_first_request(worker, partial(_load_worker_pages, worker))


def _at_first_request(server: Any, load: Callable[[], None]) -> None:
    application = server.http_application
    find_handler = application.find_handler

    def load_and_find_handler(*arguments: Any, **named: Any) -> Any:
        application.find_handler = find_handler
        with _doing_without("the dashboard has no plots"):
            load()
        return find_handler(*arguments, **named)

    application.find_handler = load_and_find_handler


@contextmanager
def _doing_without(loss: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        text = f"{loss}, since this Dask or Bokeh has changed ({error!r}). The run goes on."
        warnings.warn(text, QdflowWarning, stacklevel=3)


def _load_worker_pages(worker: Any) -> None:
    from distributed.dashboard.worker import connect

    connect(worker.http_application, worker.http_server, worker, prefix="/")


def _load_scheduler_pages(scheduler: Any, board: Board, prefix: str) -> None:
    """Dask's list of pages serves every scheduler of the process, so it has qdflow's only for this moment."""
    from distributed.dashboard.scheduler import connect

    with ExitStack() as undo:
        with _doing_without("the dashboard has no qdflow page, only Dask's own at /status"):
            _add_page(board, undo)
            with suppress(Exception):  # the page can still be reached by its address
                _add_link(undo)
        connect(scheduler.http_application, scheduler.http_server, scheduler, prefix=prefix)


def _add_page(board: Board, undo: ExitStack) -> None:
    from distributed.dashboard.components.scheduler import env
    from distributed.dashboard.scheduler import applications

    from qdflow.cluster.dashboard.page import build_page

    applications["/qdflow"] = partial(build_page, board, env.get_template("simple.html"))
    undo.callback(applications.pop, "/qdflow", None)


def _add_link(undo: ExitStack) -> None:
    """The variables of the pages' template are a dictionary in older Dasks, and come from a function in newer ones."""
    from distributed.dashboard import scheduler as dask_pages

    def with_link(variables: Any) -> Any:
        with suppress(Exception):
            return {**variables, "pages": ["qdflow", *(page for page in variables["pages"] if page != "qdflow")]}
        return variables

    plain = dask_pages.template_variables
    undo.callback(setattr, dask_pages, "template_variables", plain)
    if callable(plain):
        dask_pages.template_variables = lambda *arguments, **named: with_link(plain(*arguments, **named))
    else:
        dask_pages.template_variables = with_link(plain)

"""A whole run: plan, lock the store, leave out what is finished, and compute the rest."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qdflow.cluster.local import BorrowedSite, LocalSite
from qdflow.cluster.site import Site
from qdflow.model.errors import InputError
from qdflow.model.point import Point
from qdflow.store.catalogue import Catalogue, Record
from qdflow.store.writer import StoreWriter
from qdflow.sweep.observer import Observer
from qdflow.sweep.plan import Planned, plan, require_runnable
from qdflow.sweep.request import Sweep


@dataclass(frozen=True)
class Options:
    """How to run. None of it changes a result."""

    workers: int | None = None
    chunks: int | None = None
    memory: int | None = None  # bytes, for all local workers together
    checkpoint_every: float | None = None
    cluster: str | None = None  # a profile's name or path

    def __post_init__(self) -> None:
        for name, most in (("workers", 1024), ("chunks", 100_000)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int) and 1 <= value <= most):
                raise InputError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")
        if self.checkpoint_every is not None and not 0 <= self.checkpoint_every < float("inf"):
            raise InputError(f"checkpoint_every must be zero or more seconds, not {self.checkpoint_every!r}.")

    def site(self, client: Any = None) -> Site:
        if client is not None and self.cluster:
            raise InputError("give a client or a cluster profile, not both.")
        site: Site = LocalSite() if client is None else BorrowedSite(client)
        if self.cluster:
            from qdflow.cluster.choice import site_of  # only a profile needs YAML and pydantic
            from qdflow.cluster.profile import load_profile

            site = site_of(load_profile(self.cluster))
        if isinstance(site, LocalSite):
            return replace(site, workers=self.workers or site.workers, memory=self.memory or site.memory)
        if self.workers or self.memory:
            raise InputError("workers and memory describe the embedded cluster; leave them out for any other.")
        return site


def execute(
    sweep: Sweep, root: Path, options: Options, site: Site, observer: Observer, deadline: float = float("inf")
) -> Catalogue:
    """Returns the store's catalogue afterwards. Past `deadline`, a Unix time, running points checkpoint and stop."""
    root, resources = root.absolute(), site.resources
    planned = plan(sweep.points, resources, options.chunks)
    if not root.exists() or all(entry.status == "skipped" for entry in planned):
        require_runnable(planned)  # before a store is made for nothing
    with StoreWriter(root) as store:
        for damage in store.catalogue.damage:
            observer.warn(damage)
        unfinished = [entry for entry in planned if not _is_finished(entry.point, store.catalogue)]
        if len(unfinished) == len(planned):
            require_runnable(planned)
        for digest, elements in sweep.integrals.items():
            from qdflow.store.inputs import keep_input  # zarr is slow to import, and often not needed

            keep_input(root, digest, elements.shells, elements.flattened())
        changed = [entry for entry in planned if _register(entry, store)]
        # What others leave free depends on what is left to do.
        pending = [entry.point for entry in unfinished if entry.status == "pending"]
        to_run = plan(pending, resources, options.chunks) if len(pending) < len(planned) else planned
        if changed or to_run:
            store.begin_run({name: value for name, value in vars(options).items() if value is not None})
        observer.began(root, len(planned), len(to_run))
        if to_run:
            from qdflow.sweep.runner import Runner  # Dask is slow to import, and a finished sweep needs none

            with site.start() as cluster:
                observer.connected(cluster.dashboard)
                Runner(cluster, resources, store, observer, options.checkpoint_every, deadline).run(to_run)
    return store.catalogue


def _is_finished(point: Point, catalogue: Catalogue) -> bool:
    record = catalogue.records.get(point.key)
    return record is not None and Record(point.as_json(), record.result).status == "converged"


def _register(entry: Planned, store: StoreWriter) -> bool:
    """Put the point in the store, unless it stands there just so. Returns whether it had to."""
    record, attempt = store.catalogue.records.get(entry.point.key), None
    if entry.status != "pending" and not _is_finished(entry.point, store.catalogue):
        attempt = {"status": entry.status, "message": entry.message, "dimension": entry.dimension}
    if record and (record.point, record.attempt) == (entry.point, attempt):
        return False
    store.add(entry.point, attempt)
    return True

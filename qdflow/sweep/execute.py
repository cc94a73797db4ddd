"""A whole run: plan, lock the store, leave out what is finished, and compute the rest."""

from collections.abc import Container
from contextlib import suppress
from pathlib import Path

from qdflow.base.errors import DamagedDataError
from qdflow.base.resources import Resources, format_bytes
from qdflow.cluster.site import Site
from qdflow.model.point import Point
from qdflow.model.sources import SourcesInMemory
from qdflow.store.arrays import Inspection
from qdflow.store.catalogue import Catalogue
from qdflow.store.checkpoints import checkpointed_keys
from qdflow.store.inputs import keep_hamiltonian, keep_input, keep_table, read_hamiltonian
from qdflow.store.writer import StoreWriter
from qdflow.sweep.observer import Observer
from qdflow.sweep.options import Options
from qdflow.sweep.planning.plan import Planned, arrange, plan_alone, require_runnable
from qdflow.sweep.reading.request import Sweep
from qdflow.sweep.running.segment import Segment

_NOTICEABLE_BYTES = 10**9  # reading more takes seconds


def execute(
    sweep: Sweep, root: Path, options: Options, site: Site, observer: Observer, segment: Segment | None = None
) -> Catalogue:
    """Returns the store's catalogue afterwards."""
    root, resources, segment = root.absolute(), site.resources, segment or Segment()
    planned = plan_alone(_with_stored_orbitals(sweep.points, root), resources, options.chunks)
    if not root.exists() or all(entry.status == "skipped" for entry in planned):
        require_runnable(planned)  # before a store is made for nothing
    with StoreWriter(root) as store:
        for damage in store.catalogue.damage:
            observer.warn(damage)
        if segment.first:
            _inspect_arrays(sweep.points, store, observer)
        to_run, finished = _take_in(sweep, planned, store, resources, options, segment.first)
        observer.began(root, len(sweep.points), len(to_run))

        def take_added(under_way: Container[str]) -> list[Planned]:
            """A point that is under way keeps its budgets until the next segment."""
            if (added := segment.added()) is None:
                return []
            points = [point for point in added.points if point.key not in under_way]
            more = plan_alone(points, resources, options.chunks)
            return _take_in(added, more, store, resources, options, first=False)[0]

        if to_run:
            from qdflow.sweep.running.runner import Runner  # Dask is slow to import, and a finished sweep needs none

            finished = arrange(finished, resources, options.chunks)
            with site.start() as cluster:
                observer.connected(cluster.dashboard)
                Runner(cluster, resources, store, observer, options, segment, take_added).run(to_run, finished)
    return store.catalogue


def _take_in(
    sweep: Sweep, planned: list[Planned], store: StoreWriter, resources: Resources, options: Options, first: bool
) -> tuple[list[Planned], list[Planned]]:
    """Put the points and their inputs into the store. Returns those that are to run, and those that are finished."""
    planned = [_as_tight_as_lost(entry, store.catalogue, resources, options.chunks) for entry in planned]
    if not first:
        planned = [entry for entry in planned if not _has_been_tried(entry.point, store.catalogue)]
    unfinished = [entry for entry in planned if not _is_finished(entry.point, store.catalogue)]
    if first and len(unfinished) == len(planned):
        require_runnable(planned)
    sources = sweep.sources
    for digest, (shells, elements) in sources.shells.items():
        keep_input(store.root, digest, shells, elements)
    for hamiltonian in sources.hamiltonians.values():
        keep_hamiltonian(store.root, hamiltonian)
    for digest, table in sources.tables.items():
        keep_table(store.root, digest, table)
    changed = [entry for entry in planned if _register(entry, store)]
    # Families and spreading depend on the other work, so they are planned for the points that are left.
    pending = [entry for entry in unfinished if entry.status == "pending"]
    to_run = arrange(pending, resources, options.chunks, checkpointed_keys(store.root))
    if changed or to_run:
        store.begin_run(options.given)
    left = {entry.point.key for entry in unfinished}
    return to_run, [entry for entry in planned if entry.point.key not in left]


def _with_stored_orbitals(points: list[Point], root: Path) -> list[Point]:
    """A resumed sweep has no FCIDUMP at hand, and is planned with the store's copy."""
    listed = {}
    for digest in {each for point in points if (each := point.basis.integrals) and not point.hamiltonian.has_levels}:
        with suppress(DamagedDataError):  # the point's own tasks report that
            listed[digest] = read_hamiltonian(root, digest)
    sources = SourcesInMemory(hamiltonians=listed)
    return [point.with_listed_orbitals(sources) if point.basis.integrals in listed else point for point in points]


def _inspect_arrays(points: list[Point], store: StoreWriter, observer: Observer) -> None:
    """Bring the store's notes of damage up to date, for these points."""
    stored = (store.catalogue.records.get(point.key) for point in points)
    if not (records := [record for record in stored if record and record.result]):
        return
    inspection = Inspection(store.catalogue)
    if (size := inspection.bytes_of(records)) > _NOTICEABLE_BYTES:
        observer.note(f"Checking the {format_bytes(size)} of arrays that the store has for this sweep.")
    damaged = []
    for record in records:
        if (damage := inspection.damage_of(record)) != record.damage:
            store.note_damage(record.point, damage)
        if damage:
            damaged.append(f"{record.point.caption()}: {damage}")
        else:
            store.note_if_cleared(record)
    store.flush()
    if damaged:
        others = f" So will {len(damaged) - 1:,} more with damaged arrays." if damaged[1:] else ""
        observer.warn(f"{damaged[0]}. This point will be computed anew.{others}")


def _as_tight_as_lost(entry: Planned, catalogue: Catalogue, resources: Resources, chunks: int | None) -> Planned:
    """A result that is damaged, or lacks its measure, is replaced by one that is no looser."""
    point, record = entry.point, catalogue.records.get(entry.point.key)
    lost = record.result if record and (record.damage or record.awaits_measure) else None
    if lost and lost["tolerance"] < point.effort.tolerance:
        (entry,) = plan_alone([point.changed(tolerance=lost["tolerance"])], resources, chunks)
    return entry


def _is_finished(point: Point, catalogue: Catalogue) -> bool:
    record = catalogue.records.get(point.key)
    return record is not None and record.finished_at(point.effort.tolerance)


def _has_been_tried(point: Point, catalogue: Catalogue) -> bool:
    """Whether a try with these very budgets has ended without a result."""
    record = catalogue.records.get(point.key)
    return record is not None and record.point == point and not (record.finished or record.waiting)


def _register(entry: Planned, store: StoreWriter) -> bool:
    """Put the point in the store, unless it stands there just so. Returns whether it had to."""
    record, attempt = store.catalogue.records.get(entry.point.key), None
    if entry.status != "pending" and not _is_finished(entry.point, store.catalogue):
        attempt = {"status": entry.status, "message": entry.message, "dimension": entry.dimension}
    if record and (record.point, record.attempt) == (entry.point, attempt):
        return False
    store.add(entry.point, attempt)
    return True

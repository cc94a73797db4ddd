"""Reading and joining stores."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from qdflow.api.request import PathName, sweep_of
from qdflow.base.errors import InputError
from qdflow.report.of_store import results_of
from qdflow.report.results import Results
from qdflow.store.catalogue import Catalogue
from qdflow.sweep.reading.request import ListedPoints


def open(
    store: PathName, sweep: PathName | None = None, *, points: ListedPoints | None = None, **parameters: object
) -> Results:
    """Read the results in a store. This is allowed also while a run is writing to it.

    A store keeps no tags. To have them, say again which sweep you mean, as you did to `run`. Nothing is computed.

    Args:
        store: The folder that a run wrote to.
        sweep: The path of a sweep file, as for `run`.
        points: A list of points, as for `run`.
        **parameters: The rest of that sweep, as for `run`. They are no filters: those go to `select`.

    Returns:
        The `Results` of every point in the store, as they stand now. Open it again to see later ones. With a sweep,
        they are its points with their tags, and one that the store lacks is pending.

    Raises:
        InputError: If there is no store at that path, or if a newer qdflow wrote it in another format.

    Example:
        >>> import qdflow
        >>> _ = qdflow.run(electrons=2, shells=[2, 3], store="pair.zarr")
        >>> [row["shells"] for row in qdflow.open("pair.zarr")]
        [2, 3]
    """
    catalogue = Catalogue.read(Path(store).expanduser().absolute())
    catalogue.warn_of_damage()
    if sweep is None and points is None and not parameters:
        return results_of(catalogue)
    asked = sweep_of(sweep, parameters, points)
    asked.list_as_pending(catalogue)
    return results_of(catalogue, asked.entries)


def merge(stores: PathName | Iterable[PathName], store: PathName) -> Results:
    """Join stores into one, keeping the better result of each point.

    Args:
        stores: The stores to read, which are left as they are.
        store: A new store, or one to add to.

    Returns:
        The `Results` of every point in the joined store.

    Raises:
        InputError: If one of `stores` is no store.
        StoreError: If `store` cannot be written, as while a run is using it.

    Example:
        >>> import qdflow
        >>> parts = [qdflow.run(electrons=2, shells=shells, store=f"part-{shells}.zarr") for shells in (2, 3)]
        >>> sorted(row["shells"] for row in qdflow.merge([part.store for part in parts], "joined.zarr"))
        [2, 3]
    """
    from qdflow.store import merge as merging  # it needs Zarr, which is slow to import

    sources = [Path(each).expanduser() for each in ([stores] if isinstance(stores, str | PathLike) else stores)]
    if not sources:
        raise InputError("the list of stores is empty; give at least one.")
    merging.merge(sources, Path(store).expanduser())
    return open(store)

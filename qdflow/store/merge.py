"""Joining stores.

Commits and arrays never change and have names of their own, so a joined store is the union of their folders, and
`Record.merit` picks each point's result. What the log does read by its order, the last request for a point and the
history of a result of qdflow 0.1.0, is put right by one more commit.
"""

import os
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from qdflow.base.errors import InputError, QdflowWarning, StoreError
from qdflow.store.arrays import damage_of_array
from qdflow.store.catalogue import Catalogue
from qdflow.store.files import remove, sync, writing
from qdflow.store.layout import ARRAYS, CHECKPOINTS, INPUTS, LOG, committed_groups
from qdflow.store.places import standing_alone
from qdflow.store.record import Record, array_paths_of, has_arrays
from qdflow.store.writer import StoreWriter


def merge(sources: Iterable[Path], root: Path) -> None:
    """Add the stores `sources`, which are only read, to the one at `root`, which is made if need be."""
    catalogues = [Catalogue.read(source) for source in sources if source.resolve() != root.resolve()]
    if inside := next((each.root for each in catalogues if root.resolve().is_relative_to(each.root.resolve())), None):
        raise InputError(f"{root} lies inside {inside}. Choose a --store beside it.")
    with StoreWriter(root) as store:
        for source in catalogues:
            source.warn_of_damage()
            with arrivals(store) as arriving:
                for group in _groups_to_copy(source, store.catalogue):
                    _copy(source.root / group, arriving / group)
                absorb(store, arriving, source.commits)


@contextmanager
def arrivals(store: StoreWriter) -> Iterator[Path]:
    """A folder in which to gather groups for `absorb`, laid out as in a store."""
    with writing(store.root), tempfile.TemporaryDirectory(prefix=".pending", dir=store.root) as folder:
        yield Path(folder)


def groups_not_needed(catalogue: Catalogue) -> list[str]:
    """The groups that a fetch can skip: those in the store, and the arrays of results that a better one replaces."""
    groups = committed_groups(catalogue.root, (INPUTS, LOG, ARRAYS))
    for record in catalogue.records.values():
        if record.result and has_arrays(catalogue.root, record.result):
            worse = (result for result in record.results if result is not record.result)
            groups += [path for result in worse for path in array_paths_of(result)]
    return groups


def absorb(store: StoreWriter, arriving: Path, commits: list[str]) -> None:
    """Move groups into the store. `commits` is the whole log of their source, of which it may have had some before."""
    root, ours = store.root, store.catalogue
    had = set(ours.commits)
    theirs = Catalogue.of_commits(arriving, [(root if name in had else arriving) / LOG / name for name in commits])
    _drop_damaged_arrays(theirs)
    new_commits = [arriving / LOG / name for name in theirs.commits if name not in had]
    contents = [folder for group in (INPUTS, ARRAYS, CHECKPOINTS) for folder in arriving.glob(f"{group}/*")]
    # Commits come last, so that an interruption leaves none without the arrays that it speaks of.
    for folder in contents + new_commits:
        target = root / folder.relative_to(arriving)
        remove(target)  # a copy that was damaged, or never committed
        os.replace(folder, target)
    for group in (INPUTS, ARRAYS, CHECKPOINTS, LOG):
        sync(root / group)

    store.refresh()
    came = set(theirs.commits)
    for key in theirs.records.keys() & ours.records.keys():
        _reconcile(store, store.catalogue.records[key], ours.records[key], theirs.records[key], had, came)
    store.flush()
    store.discard_leftovers()


def _reconcile(store: StoreWriter, joined: Record, ours: Record, theirs: Record, had: set[str], came: set[str]) -> None:
    """Choose between the two stores' last requests for a point. One that the other store has superseded loses."""
    current = [side for side, other_log in ((ours, came), (theirs, had)) if side.said_in not in other_log]
    last_word = max(current or [ours, theirs], key=lambda side: _standing(side, joined))
    as_judged_at_home = {result["commit"]: result["chosen_at"] for result in theirs.results + ours.results}
    as_joined = {result["commit"]: result["chosen_at"] for result in joined.results}
    amendments = {name: {"chosen_at": at} for name, at in as_judged_at_home.items() if as_joined[name] != at}
    if amendments or last_word.said_in != joined.said_in:
        store.restate(last_word, amendments)


def _standing(side: Record, joined: Record) -> tuple[bool, float, int, str]:
    """A request that the best result meets comes first, so that a finished point stays so; then the tightest."""
    met = replace(joined, parameters=side.parameters, attempt=None).status == "converged"
    return met, -side.tolerance, (side.attempt or {}).get("iterations", -1), side.said_in


def _groups_to_copy(source: Catalogue, target: Catalogue) -> list[str]:
    had = set(target.commits)
    groups = [f"{LOG}/{name}" for name in source.commits if name not in had]
    groups += set(committed_groups(source.root, [INPUTS])) - set(committed_groups(target.root, [INPUTS]))
    arrays = [path for key, record in source.records.items() for path in _useful_arrays(record, target, key)]
    groups += [path for path in arrays if (source.root / path).exists() and not (target.root / path).exists()]
    under_way = {_key_of(group) for group in committed_groups(target.root, [CHECKPOINTS])}
    return groups + [group for group in committed_groups(source.root, [CHECKPOINTS]) if _key_of(group) not in under_way]


def _useful_arrays(record: Record, target: Catalogue, key: str) -> list[str]:
    rival = target.records[key].result if key in target.records else None
    if record.result and rival and has_arrays(target.root, rival):
        return record.array_paths() if record.merit(record.result, True) > record.merit(rival, True) else []
    return record.array_paths()


def _key_of(checkpoint: str) -> str:
    return Path(checkpoint).name.split("-")[0]


def _copy(group: Path, target: Path) -> None:
    def copy_durably(file: str, copy: str) -> None:
        with suppress(FileNotFoundError):
            sync(Path(shutil.copyfile(file, copy)))

    with suppress(FileNotFoundError):
        shutil.copytree(group, target, copy_function=copy_durably)
    if not group.exists():
        if group.parent.name != CHECKPOINTS:
            raise StoreError(f"a run replaced {group} while it was being copied. Merge again.")
        remove(target)


def _drop_damaged_arrays(arrived: Catalogue) -> None:
    """Damaged arrays must not take the place of a looser result's sound ones."""
    results = (result for record in arrived.records.values() for result in record.results)
    for place in (place for result in results for place in standing_alone(result["arrays"])):
        if (arrived.root / place["path"]).exists() and damage_of_array(arrived.root, place):
            remove(arrived.root / place["path"])
            text = f"{place['path']} is damaged, and was left out. Running its sweep again mends it."
            warnings.warn(text, QdflowWarning, stacklevel=2)

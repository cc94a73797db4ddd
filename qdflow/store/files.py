"""Zarr groups as durable records. Their metadata is plain JSON, so reading them needs no Zarr library."""

import errno
import json
import os
import secrets
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qdflow.base.errors import DamagedDataError, StoreError

METADATA = "zarr.json"
_BEFORE_RECORD, _AFTER_RECORD = b'{"record": ', b', "crc32": '
_PAUSES_AFTER_STALE_HANDLES = (0.01, 0.05, 0.2, 0.5)


def unique(name: str) -> str:
    """A name that a task left over from a killed run cannot also be writing to."""
    return f"{name}-{secrets.token_hex(4)}"


def sync(path: Path) -> None:
    """Force a file, or a folder's list of files, to the disk. Zarr never does."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def remove(folder: Path) -> None:
    """Delete a group, its record first, so that a half-deleted one does not count as committed."""
    (folder / METADATA).unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain a failure to write below `path`."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some disk space or quota" if full else "Check the folder and its permissions"
        raise StoreError(f"cannot write to {path}: {error.strerror or error}. {remedy}, then run again.") from error


def make_folder(folder: Path) -> None:
    with writing(folder):
        folder.mkdir(exist_ok=True)


def write_group(folder: Path, attributes: dict[str, object] | None = None, durable: bool = True) -> None:
    """Make `folder` a group, atomically."""
    _write_group(folder, json.dumps(attributes or {}), durable)


def _write_group(folder: Path, attributes_as_json: str, durable: bool) -> None:
    temporary = folder / unique(".pending")
    make_folder(folder)
    with writing(folder):
        try:
            temporary.write_text(f'{{"zarr_format": 3, "node_type": "group", "attributes": {attributes_as_json}}}')
            if durable:
                sync(temporary)
            temporary.replace(folder / METADATA)
        finally:
            temporary.unlink(missing_ok=True)
        if durable:
            sync(folder)
            sync(folder.parent)


def read_replaceable(path: Path) -> bytes:
    """A file that another node may be replacing. On NFS that makes an open handle stale, and a new one succeeds."""
    for pause in _PAUSES_AFTER_STALE_HANDLES:
        try:
            return path.read_bytes()
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
            time.sleep(pause)
    return path.read_bytes()


def read_group(folder: Path) -> dict[str, Any] | None:
    """A group's attributes, or None if it has no metadata."""
    metadata = _read_metadata(folder)
    return None if metadata is None else _attributes_in(metadata, folder)


def _read_metadata(folder: Path) -> bytes | None:
    try:
        return read_replaceable(folder / METADATA)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise StoreError(f"cannot read {folder}: {error.strerror}. Check its permissions.") from error


def _attributes_in(metadata: bytes, folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(metadata)["attributes"])
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedDataError(f"{folder / METADATA} is not the metadata of a Zarr group") from error


def commit(folder: Path, record: object) -> None:
    """Declare a folder complete. Whatever `record` describes must be on disk already."""
    text = json.dumps(record)  # only once, since that is most of what a commit of many points costs
    _write_group(folder, f'{{"record": {text}, "crc32": {_checksum(text)}}}', durable=True)


def read_commit(folder: Path) -> Any:
    """What `commit` wrote, or None if it never finished."""
    if (metadata := _read_metadata(folder)) is None:
        return None
    attributes = _attributes_in(metadata, folder)
    # The record is written out anew only if another program has laid out the file otherwise, since that is slow.
    as_written = memoryview(metadata)[
        metadata.find(_BEFORE_RECORD) + len(_BEFORE_RECORD) : metadata.rfind(_AFTER_RECORD)
    ]
    checksum = attributes.get("crc32")
    if checksum != zlib.crc32(as_written) and checksum != _checksum(json.dumps(attributes.get("record"))):
        raise DamagedDataError(f"{folder / METADATA} fails its checksum")
    return attributes["record"]


def _checksum(record_as_json: str) -> int:
    return zlib.crc32(record_as_json.encode())

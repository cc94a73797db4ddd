"""Tags: the user's own names and values for a point. They belong to the request, and no key or store has them."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from qdflow.base.errors import InputError

TAGS = "tags"
TagValue = str | bool | int | float
Tags = dict[str, TagValue]


class Entry(NamedTuple):
    """One place in a sweep's results. Several can have the same point, under different tags."""

    key: str
    tags: Tags


def distinct(entries: Iterable[Entry]) -> list[Entry]:
    return list({(entry.key, json.dumps(entry.tags, sort_keys=True)): entry for entry in entries}.values())


def parse_tags(written: object) -> Tags:
    """Text is taken as it stands, and is never a list or a range. A tag of None is not set."""
    if written is None:
        return {}
    if not isinstance(written, Mapping):
        raise InputError(f'tags must be a table of names and values, such as a sample of "A", not {written!r}.')
    for name in written:
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"{name!r} cannot name a tag. Use letters, digits and underscores, and a letter first.")
    return {str(name): tag_value(name, value) for name, value in written.items() if value is not None}


def tag_value(name: str, value: object) -> TagValue:
    """As one of Python's own types, which JSON can hold."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise InputError(f"the tag '{name}' must be one text, finite number or truth value, not {value!r}.")

"""Which kernels are called in the same calculations, and with arguments of which types.

`companions.jsonl` is recorded, and never edited: `python -m tests.native.typical` writes it anew. It has a line for
each kernel and signature, from the largest machine code to the smallest. A line's place is the kernel's *number*.
"""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from numba import types

from qdflow.native.numba_internals import Dispatcher

RECORD = Path(__file__).with_suffix(".jsonl")
# A text for a number or an array, such as "int64" or "float64 2 C". For a tuple, {its class: its members}.
TypeAsJson = str | dict[str, list[Any]]


class Call(NamedTuple):
    kernel: str  # as module:name
    calculations: list[str]  # the typical ones that make this call
    kilobytes: int  # of its compiled form, which tells how long compiling takes
    arguments: list[TypeAsJson]

    def resolved(self) -> tuple[Dispatcher, tuple[types.Type, ...]]:
        """The kernel and its signature. Any error means that the record is out of date."""
        return resolve_name(self.kernel), tuple(map(_from_json, self.arguments))


@cache
def recorded_calls() -> list[Call]:
    return [Call(**json.loads(line)) for line in RECORD.read_text().splitlines()]


def as_recorded(kernel: Dispatcher, signature: Sequence[types.Type]) -> tuple[str, list[TypeAsJson]]:
    return _name_of(kernel.py_func), list(map(_as_json, signature))


def number_of(kernel: Dispatcher, signature: Sequence[types.Type]) -> int | None:
    wanted = as_recorded(kernel, signature)
    return next((n for n, call in enumerate(recorded_calls()) if (call.kernel, call.arguments) == wanted), None)


def companions_of(number: int) -> set[int]:
    """The other calls that every calculation with this one makes. None of them should be compiled in vain."""
    calculations = set(recorded_calls()[number].calculations)
    return {n for n, call in enumerate(recorded_calls()) if calculations.issubset(call.calculations)} - {number}


def is_dwarfed(number: int) -> bool:
    """Whether a calculation with this call may also need a far larger kernel."""
    own = recorded_calls()[number]
    larger = (call for call in recorded_calls() if call.kilobytes > 2 * own.kilobytes)
    return any(set(own.calculations).intersection(call.calculations) for call in larger)


def _name_of(defined: Any) -> str:
    return f"{defined.__module__}:{defined.__qualname__}"


def _as_json(kind: types.Type) -> TypeAsJson:
    if isinstance(kind, types.BaseTuple):
        return {_name_of(getattr(kind, "instance_class", tuple)): list(map(_as_json, kind.types))}
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}"
    return str(kind)


def _from_json(kind: TypeAsJson) -> types.Type:
    if isinstance(kind, dict):
        ((name, members),) = kind.items()
        return types.BaseTuple.from_types(list(map(_from_json, members)), resolve_name(name))
    name, *of_array = kind.split()
    element = types.boolean if name == "bool" else getattr(types, name)
    if not of_array:
        return element
    dimensions, layout, *flags = of_array
    return types.Array(element, int(dimensions), layout, readonly="readonly" in flags)

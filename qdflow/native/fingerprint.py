"""A digest of all that is compiled into a kernel, so that an edit recompiles the kernels that it touches and no others.

The digest follows what numba itself reads, which is objects and not files: a function's bytecode and options, and the
values of the globals, closures and defaults that it names, on through the kernels and intrinsics among them. Comments,
line numbers, annotations and the text of docstrings are no part of that. What belongs to Python, NumPy, numba or
llvmlite counts by its name, and the cache adds their versions. A value of any other kind raises `UnknownValueError`,
and the kernel is then not cached, since a stale one would give wrong numbers.
"""

import dis
import hashlib
import sys
from collections.abc import Callable
from types import CodeType, FunctionType, GenericAlias, ModuleType, UnionType

import numpy as np
from llvmlite import ir
from numba import extending, types

from qdflow.native.numba_internals import definition_of

_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names} - {"__main__"}
_PLAIN = {type(None), type(...), bool, int, float, complex, str, bytes, range, slice}
_FOR_EXTENDING = {id(value): name for name, value in vars(extending).items() if callable(value)}  # some have no name
_READS_FIRST_CONSTANT = [bytes([operation, 0]) for operation in dis.hasconst]


class UnknownValueError(Exception):
    """A kernel reads something of which one cannot tell whether it has changed."""


def extends(kind: type) -> Callable[[Callable[[], None]], None]:
    """Run a function that registers overloads or a data model for our numba type `kind`, and count it as part of that.

    No kernel names an overload, so one that is registered in any other way would be missing from the digest.
    """

    def register(define: Callable[[], None]) -> None:
        setattr(kind, define.__name__, staticmethod(define))
        define()

    return register


def fingerprint(root: object, known: dict[object, "Description"]) -> str:
    """`known` keeps the descriptions of functions and classes from call to call, since kernels share most of them."""
    descriptions, places = [Description(root, known)], dict[object, int]()
    digest = hashlib.sha256()
    for description in descriptions:  # which grows, so that a function that calls itself is visited once
        for used in description.uses:
            if used not in places:
                places[used] = len(places)
                descriptions.append(known.get(used) or known.setdefault(used, Description(_contents(used), known)))
        digest.update(description.digest + repr([places[used] for used in description.uses]).encode())
    return digest.hexdigest()


class Description:
    """A value as a text, the same in every process. Our functions and classes count by name, and are in `uses`."""

    def __init__(self, value: object, known: dict[object, "Description"]) -> None:
        self.uses: list[FunctionType | type] = []
        self._known = known
        self.text = self._of(value)
        self.digest = hashlib.sha256(self.text.encode()).digest()

    def _of(self, value: object) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if isinstance(value, tuple | list):
            members = map(repr if _PLAIN.issuperset(map(type, value)) else self._of, value)
            return f"{'' if type(value) is tuple else self._of(type(value))}({','.join(members)})"
        if isinstance(value, dict):
            return f"dict{self._of(tuple(value.items()))}"
        if definition := definition_of(value):
            own = self._known.get(value) or self._known.setdefault(value, Description(definition, self._known))
            self.uses += own.uses
            return own.text
        if isinstance(value, set | frozenset) and all(type(member) in _PLAIN for member in value):
            return repr(sorted(map(repr, value)))
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return repr((value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).hexdigest()))
        if isinstance(value, CodeType):
            return self._of(_instructions(value))
        if isinstance(value, types.Type):
            return self._of(_parts_of_type(value))
        if isinstance(value, staticmethod | classmethod | property):
            return self._of((type(value), value.fget if isinstance(value, property) else value.__func__))
        if isinstance(value, GenericAlias | UnionType):  # in the annotations of an inner function
            return "<annotation>"
        if isinstance(value, np.dtype | ir.Type | ir.Constant):
            return f"<{value}>"
        if name := _name_in_library(value):
            return name
        if isinstance(value, FunctionType | type):
            self.uses.append(value)
            return f"<{value.__module__}.{value.__qualname__}>"
        raise UnknownValueError(f"a value of the type {type(value).__qualname__}")


def _name_in_library(value: object) -> str | None:
    if isinstance(value, ModuleType):
        module, name = value.__name__, ""
    elif id(value) in _FOR_EXTENDING:
        module, name = extending.__name__, _FOR_EXTENDING[id(value)]
    elif isinstance(value, np.ufunc):
        module, name = "numpy" if getattr(np, value.__name__, None) is value else "", value.__name__
    else:
        module, name = getattr(value, "__module__", None) or "", getattr(value, "__qualname__", "")
        if getattr(sys.modules.get(module), name, None) is not value:  # a closure or an instance has a state of its own
            return None
    return f"<{module}.{name}>" if module.partition(".")[0] in _LIBRARIES else None


def _parts_of_type(kind: types.Type) -> tuple[object, ...]:
    """numba's name for a named tuple leaves out its fields, though their order decides what a kernel reads."""
    if isinstance(kind, types.BaseTuple):
        return getattr(kind, "instance_class", None), *kind.types
    if _name_in_library(type(kind)):
        return (str(kind),)
    return type(kind), {name: value for name, value in vars(kind).items() if not name.startswith("_")}


def _contents(used: FunctionType | type) -> tuple[object, ...]:
    if isinstance(used, type):
        if issubclass(used, tuple) and hasattr(used, "_fields"):  # kernels cannot call its methods
            return used._fields, getattr(used, "_field_defaults", None)
        bookkeeping = ("__", "_abc_")
        members = vars(used).items()
        return used.__bases__, {name: it for name, it in members if callable(it) or not name.startswith(bookkeeping)}
    names = _names_in(used.__code__)
    enclosed = [_as_read(cell.cell_contents, names) for cell in used.__closure__ or ()]
    read = {name: _as_read(used.__globals__[name], names) for name in names if name in used.__globals__}
    return _instructions(used.__code__, used.__doc__), used.__defaults__, used.__kwdefaults__, enclosed, read


def _as_read(value: object, names: list[str], within: tuple[ModuleType, ...] = ()) -> object:
    """A module of ours stands for those of its attributes that the code names."""
    if not isinstance(value, ModuleType) or _name_in_library(value):
        return value
    if value in within:
        return value.__name__
    return {name: _as_read(getattr(value, name), names, (*within, value)) for name in names if hasattr(value, name)}


def _names_in(code: CodeType) -> list[str]:
    """Of globals and attributes alike. To take an attribute for a global costs at most a compilation."""
    if dis.opmap["IMPORT_NAME"] in code.co_code[::2]:
        raise UnknownValueError(f"a module that {code.co_name} imports as it runs")
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names_in(constant))
    return list(dict.fromkeys([*code.co_names, *inner]))


def _instructions(code: CodeType, docstring: str | None = None) -> tuple[object, ...]:
    constants = code.co_consts
    if docstring and constants[:1] == (docstring,) and not any(read in code.co_code for read in _READS_FIRST_CONSTANT):
        constants = (None, *constants[1:])
    arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    names = repr((code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars, arguments))
    return hashlib.sha256(code.co_code).hexdigest(), code.co_exceptiontable, names, constants

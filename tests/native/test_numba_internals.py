"""What qdflow relies on in numba's private parts. A failure here names what a new release has changed."""

import ast
import inspect
import pkgutil
import re
from functools import reduce
from pathlib import Path

import numba
import pytest
from numba.extending import intrinsic

import qdflow

# With the leading parameters of each function. The kernels are imported only inside tests, since that may fail.
DEFINED = {
    "numba.core.base:BaseContext.get_constant": "self ty val",
    "numba.core.base:BaseContext.get_dummy_value": "self",
    "numba.core.base:BaseContext.make_array": "self typ",
    "numba.core.caching:NullCache.flush": "self",
    "numba.core.caching:NullCache.load_overload": "self sig target_context",
    "numba.core.caching:NullCache.save_overload": "self sig cres",
    "numba.core.cgutils:get_or_insert_function": "module fnty name",
    "numba.core.cgutils:pack_array": "builder values",
    "numba.core.cgutils:unpack_tuple": "builder tup count",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module": "self",
    "numba.core.codegen:JITCodeLibrary._optimize_functions": "self ll_module",
    "numba.core.codegen:JITCodeLibrary.enable_object_caching": "self",
    "numba.core.codegen:JITCPUCodegen._create_empty_module": "self name",
    "numba.core.codegen:JITCPUCodegen.magic_tuple": "self",
    "numba.core.compiler:Compiler.compile_extra": "self func",
    "numba.core.compiler:CompileResult._rebuild": "target_context libdata",
    "numba.core.compiler:CompileResult._reduce": "self",
    "numba.core.compiler_lock:global_compiler_lock": "func",
    "numba.core.dispatcher:Dispatcher.compile": "self sig",
    "numba.core.dispatcher:Dispatcher.get_call_template": "self args kws",
    "numba.core.runtime:rtsys.initialize": "ctx",
    "numba.core.serialize:dumps": "obj",
    "numba.core.typing:Signature": "return_type args",
    "numba.extending:_Intrinsic": "name defn",
}
HELD = {
    "dispatcher": "_cache.load_overload _compiler.pipeline_class targetctx targetoptions locals py_func",
    "intrinsic": "_defn _prefer_literal _ctor_kwargs",
    "compiled": "target_context library.has_dynamic_globals library._final_module library._shared_module "
    "library._codegen._data_layout",
}
PUBLIC = {"numba", "numba.extending", "llvmlite"}
PRIVATE_NAMES = {
    *(name.split(".")[-1] for name in DEFINED if ":BaseContext" in name),
    *("codegen", "magic_tuple", "targetoptions", "_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"),
    *("_compiler", "_defn", "_rebuild", "get_call_template", "cgutils"),
}
REGISTERING = {"overload", "overload_method", "overload_attribute", "lower_builtin", "type_callable", "register_model"}


@pytest.mark.parametrize("name", DEFINED)
def test_numba_still_defines(name):
    wanted = DEFINED[name].split()
    assert list(inspect.signature(pkgutil.resolve_name(name)).parameters)[: len(wanted)] == wanted


@pytest.fixture(scope="module")
def objects():
    dispatcher = numba.njit("int64(int64)")(lambda number: number)
    return {
        "dispatcher": dispatcher,
        "intrinsic": intrinsic(lambda _: None),
        "compiled": dispatcher.overloads[numba.int64,],
    }


@pytest.mark.parametrize(("holder", "name"), [(holder, name) for holder in HELD for name in HELD[holder].split()])
def test_numbas_object_still_has(objects, holder, name):
    *path, last = name.split(".")
    assert hasattr(reduce(getattr, path, objects[holder]), last)


def test_numba_still_takes_the_options_and_calls_what_is_overridden(monkeypatch, tmp_path):
    from qdflow.native import numba_internals as internals
    from qdflow.native.jit import kernel_in_place, subroutine

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    helper = subroutine(lambda number: number + 1)
    both = kernel_in_place(lambda number: helper(1) + helper(2) + number)
    assert both(1) == 6
    (compiled,), of_helper = both.overloads.values(), list(helper.overloads.values())
    assert len(of_helper) == 1, "a helper is compiled for each constant: `get_call_template` is no longer asked"
    assert isinstance(compiled.library, internals._KernelLibrary), "`state.library` is no longer used"
    assert "define " not in of_helper[0].library.get_llvm_str(), "`_optimize_final_module` is not called"
    assert not compiled.target_context.enable_nrt, "`_nrt` no longer turns off reference counts"
    assert len(list(tmp_path.glob("qdflow/*/*"))) == 1, "`_cache.save_overload` is not called"
    assert "+" in internals.target_of(compiled.target_context)[2], "`magic_tuple` no longer ends in the features"


def trespasses(source):
    """Uses of numba's private parts, and overloads that the cache's digest would miss."""
    tree, found = ast.parse(source), []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = [node.module or ""] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
            if any(module.startswith(("numba", "llvmlite")) for module in modules):
                found += set(modules) - PUBLIC
                found += [each.name for each in node.names if each.name.startswith("_") or each.name == "core"]
        elif isinstance(node, ast.Attribute) and re.match(r"(numba|llvmlite)\.(core|_[^_])", ast.unparse(node)):
            found.append(ast.unparse(node))
        names = (getattr(node, field, None) for field in ("attr", "arg", "value", "name"))
        found += [name for name in names if isinstance(name, str) and name in PRIVATE_NAMES]
    if "numba.extending" in source:
        functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
        counted = [node for node in functions.values() if ast.unparse(node).startswith("@extends(")]
        counted += [functions[name] for node in counted for name in names_in(node) if name in functions]
        found += [name for node in tree.body if node not in counted for name in names_in(node) & REGISTERING]
    return found


def names_in(node):
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


@pytest.mark.parametrize(
    "source",
    [
        "from numba.core import types",
        "import llvmlite.binding.ffi",
        "from numba.extending import _Intrinsic",
        "numba.core.config.OPT",
        "context.codegen()",
        "njit(_nrt=False)",
        "from numba.extending import overload\n@overload(abs)\ndef of_lanes(x): ...",
    ],
)
def test_the_check_sees(source):
    assert trespasses(source)


def test_no_other_module_reaches_into_numba():
    paths = [path for path in Path(qdflow.__file__).parent.rglob("*.py") if path.name != "numba_internals.py"]
    sources = {path: text for path in paths if re.search("numba|llvmlite|native", text := path.read_text())}
    assert len(sources) > 20
    assert {path: found for path, text in sources.items() if (found := trespasses(text))} == {}

"""All that qdflow uses of numba and llvmlite beyond their public interfaces. No other module may reach into those.

tests/native/test_numba_internals.py names what a new release has changed. Run it before raising the upper bounds in
pyproject.toml.
"""

import gc
import pickle
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, serialize
from numba.core.base import BaseContext as Context
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.typing import Signature
from numba.extending import _Intrinsic

__all__ = ["CompileResult", "Context", "Dispatcher", "Signature"]

# Options of `numba.njit`.
NO_REFERENCE_COUNTS = {"_nrt": False}
NO_ENTRY_FROM_C = {"no_cfunc_wrapper": True}
NO_ENTRY_FROM_PYTHON = {"no_cpython_wrapper": True}

# For writing instructions.
declare_function = cgutils.get_or_insert_function
pack_tuple, unpack_tuple = cgutils.pack_array, cgutils.unpack_tuple


def constant(context: Context, kind: types.Type, value: float) -> ir.Value:
    return context.get_dummy_value() if kind == types.void else context.get_constant(kind, value)


def first_element(context: Context, builder: ir.IRBuilder, kind: types.Array, array: ir.Value) -> ir.Value:
    """The pointer to it."""
    return context.make_array(kind)(context, builder, array).data


def context_of(dispatcher: Dispatcher) -> Context:
    return dispatcher.targetctx


def target_of(context: Context) -> tuple[str, str, str]:
    """The platform, the processor and the features that are compiled for. Nodes of one model can differ in features."""
    return context.codegen().magic_tuple()


def definition_of(thing: object) -> tuple[object, ...] | None:
    """The Python function and the options that numba makes a kernel or an intrinsic from. None for anything else."""
    if isinstance(thing, Dispatcher):
        hook = getattr(thing.get_call_template, "__code__", None)  # see `compile_once_for_all_constants`
        return thing.py_func, thing.targetoptions, dict(thing.locals), thing._compiler.pipeline_class, hook
    if isinstance(thing, _Intrinsic):
        return thing._defn, thing._prefer_literal, thing._ctor_kwargs
    return None


def replace_cache(dispatcher: Dispatcher, cache: object) -> None:
    """`cache` needs `load_overload`, `save_overload`, `flush` and `cache_path`."""
    if not hasattr(dispatcher._cache, "load_overload"):
        raise AttributeError("a dispatcher's cache has no `load_overload`")
    dispatcher._cache = cache


def wrap_compiling(dispatcher: Dispatcher, wrapper: Callable[[Any, Callable[[], object]], object]) -> None:
    """A new signature goes to wrapper(it, a function that loads or compiles it), under numba's one lock."""
    own = dispatcher.compile
    dispatcher.compile = global_compiler_lock(lambda signature: wrapper(signature, lambda: own(signature)))


def to_bytes(compiled: CompileResult) -> bytes | None:
    """None if the machine code holds addresses of this process, as it does for a large global array."""
    return None if compiled.library.has_dynamic_globals else serialize.dumps(compiled._reduce())


def from_bytes(content: bytes, context: Context) -> CompileResult:
    rtsys.initialize(context)  # all that machine code needs; `context.refresh` would load the whole compiler, and SciPy
    return CompileResult._rebuild(context, *pickle.loads(content))


# Left alone, numba optimises every helper three times and makes machine code of it, and then does all that again inside
# each caller. The rest of this module spares it that work. Should numba rename a method that is overridden here, its
# own comes back and compiling takes longer.


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        """The passes over the whole module include these."""
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_KernelLibrary):
    _final_module: binding.ModuleRef

    def _optimize_final_module(self) -> None:
        """Callers get the code as it is. All that is assembled here are the variables that numba goes on to set."""
        self._shared_module = code = self._final_module
        for function in code.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = binding.Linkage.linkonce_odr
        own = self._codegen._create_empty_module(self.name)
        for name in (each.name for each in code.global_variables if each.linkage == binding.Linkage.common):
            variable = ir.GlobalVariable(own, cgutils.voidptr_t, name)
            variable.linkage, variable.initializer = "common", cgutils.voidptr_t(None)
        self._final_module = binding.parse_assembly(str(own))


class KernelPipeline(Compiler):
    library_class = _KernelLibrary

    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # it would walk through the whole process again and again
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class HelperPipeline(KernelPipeline):
    library_class = _HelperLibrary


def compile_once_for_all_constants(dispatcher: Dispatcher) -> Dispatcher:
    """numba would compile a helper anew for each constant that it is called with. LLVM folds them anyway."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template_for(tuple(map(types.unliteral, given)), named)
    return dispatcher

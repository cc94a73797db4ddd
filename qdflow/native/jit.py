"""The one place that sets numba's options."""

from collections.abc import Callable
from typing import Any

import numba

from qdflow.native import numba_internals as internals
from qdflow.native.ahead.sharing import share_compiling
from qdflow.native.cache import keep_on_disk

Compiled = Callable[..., Any]  # numba types each call itself, and converts between numbers, arrays and lanes

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}
_OPTIONS |= internals.NO_ENTRY_FROM_C


def kernel(function: Callable[..., object], **options: object) -> Compiled:
    """Compile `function` on first use, without the GIL, and keep the machine code for later runs."""
    compiled: Compiled = numba.njit(pipeline_class=internals.KernelPipeline, **_OPTIONS, **options)(function)
    if keep_on_disk(compiled):
        share_compiling(compiled)
    return compiled


def kernel_in_place(function: Callable[..., object]) -> Compiled:
    """A kernel that makes no array. It needs no reference counts, and compiles much faster without them."""
    return kernel(function, **internals.NO_REFERENCE_COUNTS)


def subroutine(function: Callable[..., object], forceinline: bool = False) -> Compiled:
    """A helper that is compiled with the kernels that call it. It makes no array, and cannot be called from Python."""
    options = _OPTIONS | internals.NO_ENTRY_FROM_PYTHON | internals.NO_REFERENCE_COUNTS
    helper = numba.njit(pipeline_class=internals.HelperPipeline, forceinline=forceinline, **options)(function)
    return internals.compile_once_for_all_constants(helper)


def inlined(function: Callable[..., object]) -> Compiled:
    """A subroutine whose code takes the place of each call."""
    return subroutine(function, forceinline=True)

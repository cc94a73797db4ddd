"""Eight doubles as one value, which LLVM keeps in the vector registers of whatever processor it compiles for.

Memory is reached by byte address. That lets one kernel serve rows that lie in different arrays, and spares the
inner loops numba's reference counts. The caller keeps the arrays alive.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
LANE_BYTES = 8 * LANES

_DOUBLE = ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_INT32 = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _instruction(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *operands)` into a function that kernels can call with this signature."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
            value = emit(builder, *operands)
            return context.get_dummy_value() if signature.return_type == types.void else value

        typers = {
            1: lambda typing, a: (signature, generate),
            2: lambda typing, a, b: (signature, generate),
            3: lambda typing, a, b, c: (signature, generate),
        }
        return intrinsic(typers[len(signature.args)])

    return define


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT32, LANES), picks))


@_instruction(_lanes(types.int64))
def load(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, _VECTOR.as_pointer()), align=8)


@_instruction(types.void(types.int64, _lanes))
def store(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.inttoptr(address, _VECTOR.as_pointer()), align=8)


@_instruction(types.float64(types.int64))
def peek(builder: Any, address: Any) -> Any:
    """The one double at `address`."""
    return builder.load(builder.inttoptr(address, _DOUBLE.as_pointer()))


@_instruction(types.void(types.int64, types.float64))
def poke(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.inttoptr(address, _DOUBLE.as_pointer()))


@_instruction(_lanes(types.float64))
def splat(builder: Any, value: Any) -> Any:
    """`value` in every lane."""
    vector = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _INT32(0))
    return _shuffle(builder, vector, vector, [0] * LANES)


@_instruction(_lanes(_lanes, _lanes, _lanes))
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, "llvm.fmuladd.v8f64"), [a, b, c])


@_instruction(types.float64(_lanes))
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes."""
    for half in (4, 2, 1):
        value = builder.fadd(value, _shuffle(builder, value, value, [lane ^ half for lane in range(LANES)]))
    return builder.extract_element(value, _INT32(0))


@_instruction(types.UniTuple(_lanes, LANES)(types.UniTuple(_lanes, LANES)))
def transpose(builder: Any, square: Any) -> Any:
    """The transpose of eight rows of eight, by swapping off-diagonal blocks of side 1, 2 and 4."""
    rows = cgutils.unpack_tuple(builder, square, LANES)
    for side in (1, 2, 4):
        upper = [lane - side + LANES if lane & side else lane for lane in range(LANES)]
        lower = [pick + side for pick in upper]
        rows = [
            _shuffle(builder, rows[row & ~side], rows[row | side], lower if row & side else upper)
            for row in range(LANES)
        ]
    return cgutils.pack_array(builder, rows)


@_instruction(types.void(types.int64))
def prefetch(builder: Any, address: Any) -> None:
    """Start bringing a cache line into the second-level cache."""
    pointer = ir.IntType(8).as_pointer()
    function = builder.module.declare_intrinsic(
        "llvm.prefetch", [pointer], ir.FunctionType(ir.VoidType(), [pointer, *[_INT32] * 3])
    )
    builder.call(function, [builder.inttoptr(address, pointer), _INT32(0), _INT32(2), _INT32(1)])  # read, L2, data


@_instruction(types.int64(types.int64))
def take_ticket(builder: Any, address: Any) -> Any:
    """Atomically return the 64-bit counter at `address` and raise it by one."""
    integer = ir.IntType(64)
    return builder.atomic_rmw("add", builder.inttoptr(address, integer.as_pointer()), integer(1), "monotonic")


@_instruction(types.void(types.int64))
def lock(builder: Any, address: Any) -> None:
    """Spin until this thread has turned the 32-bit flag at `address` from 0 to 1."""
    flag = builder.inttoptr(address, _INT32.as_pointer())
    attempt, held = builder.append_basic_block("attempt"), builder.append_basic_block("held")
    builder.branch(attempt)
    builder.position_at_end(attempt)
    before = builder.atomic_rmw("xchg", flag, _INT32(1), "acquire")
    builder.cbranch(builder.icmp_signed("==", before, _INT32(0)), held, attempt)
    builder.position_at_end(held)


@_instruction(types.void(types.int64))
def unlock(builder: Any, address: Any) -> None:
    builder.store_atomic(_INT32(0), builder.inttoptr(address, _INT32.as_pointer()), "release", 4)


def _define_operator(symbol: Any, opcode: str) -> None:
    instruction = _instruction(_lanes(_lanes, _lanes))(lambda builder, a, b: getattr(builder, opcode)(a, b))

    @overload(symbol, jit_options={"forceinline": True})
    def _(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return instruction(a, b)

        return implementation if a == b == _lanes else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")

"""The last numbers of a row, which may be too few to fill the lanes. The memory after them is not touched."""

from llvmlite import ir
from numba import types

from qdflow.native.lanes import instruction
from qdflow.native.numba_internals import declare_function

_INT32 = ir.IntType(32)
_ALIGNMENT = _INT32(4)


def _mask(builder: ir.IRBuilder, count: ir.Value, lanes: int) -> ir.Value:
    """Of the first `count` lanes, which are at most all."""
    bits = builder.sub(builder.shl(count.type(1), count), count.type(1))
    return builder.bitcast(builder.trunc(bits, ir.IntType(lanes)), ir.VectorType(ir.IntType(1), lanes))


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, vector: ir.VectorType, *operands: ir.Value) -> ir.Value:
    name = f"llvm.masked.{name}.v{vector.count}{vector.element.intrinsic_name}.p0"
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(declare_function(builder.module, kind, name), operands)


@instruction(lambda address, count, others: others(types.int64, types.int64, others))
def load_first(builder: ir.IRBuilder, address: ir.Value, count: ir.Value, others: ir.Value) -> ir.Value:
    """`count` numbers from `address`, and `others` in the remaining lanes."""
    pointer, mask = builder.inttoptr(address, others.type.as_pointer()), _mask(builder, count, others.type.count)
    return _call(builder, "load", others.type, others.type, pointer, _ALIGNMENT, mask, others)


@instruction(lambda address, count, value: types.void(types.int64, types.int64, value))
def store_first(builder: ir.IRBuilder, address: ir.Value, count: ir.Value, value: ir.Value) -> None:
    pointer, mask = builder.inttoptr(address, value.type.as_pointer()), _mask(builder, count, value.type.count)
    _call(builder, "store", ir.VoidType(), value.type, value, pointer, _ALIGNMENT, mask)

"""A row of integers as one LLVM vector, for numba.

numba widens scalar integers to 64 bits, and checks each loop's arrays for overlap. A vector type
avoids both, so one graph operation on `BATCH` blocks is a few machine instructions.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

BATCH = 128
intrinsic: Any = extending.intrinsic  # its annotations count the typing context as an argument


class Row(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"Row(int{bits} x {BATCH})")


def _vector(bits: int) -> Any:
    return ir.VectorType(ir.IntType(bits), BATCH)


@register_model(Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: Row) -> None:
        super().__init__(manager, row, _vector(row.bits))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    start = builder.gep(data, [builder.mul(index, index.type(BATCH))])
    return builder.bitcast(start, _vector(array.dtype.bitwidth).as_pointer())


def _operand(context: Any, builder: Any, value: Any, kind: Any, bits: int) -> Any:
    """A row as it is, or a scalar in every element."""
    if isinstance(kind, Row):
        return value
    scalar = context.cast(builder, value, kind, types.Integer.from_bitwidth(bits))
    empty = _vector(bits)(ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, _vector(32)(None))


@intrinsic
def load(_: Any, rows: Any, index: Any) -> Any:
    """Row `index` of a contiguous array of shape (n, BATCH)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=2)

    return Row(rows.dtype.bitwidth)(rows, index), emit


@intrinsic
def store(_: Any, rows: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=2)

    return types.void(rows, index, value), emit


def _binary(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return instruction(builder, args[0], _operand(context, builder, args[1], b, a.bits))

        return a(a, b), emit

    return apply


def _overload(function: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    apply = _binary(instruction)

    @overload(function)
    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda a, b: apply(a, b)) if isinstance(a, Row) else None


for _function, _instruction in {
    operator.add: ir.IRBuilder.add,
    operator.sub: ir.IRBuilder.sub,
    operator.mul: ir.IRBuilder.mul,
    operator.and_: ir.IRBuilder.and_,
    operator.xor: ir.IRBuilder.xor,
    operator.lshift: ir.IRBuilder.shl,
    operator.rshift: ir.IRBuilder.ashr,
}.items():
    _overload(_function, _instruction)

lesser = _binary(lambda b, x, y: b.select(b.icmp_signed("<", x, y), x, y))
greater = _binary(lambda b, x, y: b.select(b.icmp_signed(">", x, y), x, y))
differs = _binary(lambda b, x, y: b.zext(b.icmp_signed("!=", x, y), x.type))

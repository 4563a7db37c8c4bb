"""The compiled loop that runs a program. Each row of memory holds one value for `BATCH` blocks.

An instruction is a line of eight integers: an `Opcode`, then seven fields. Capitals below stand for
the rows that a field names, `>>` is an arithmetic shift, and fields that are left out are zero.

    opcode    fields           effect
    ADD       Y A B p q r s    Y = ((A >> p) + (B >> q) + r) >> s
    SUBTRACT  Y A B p q r s    Y = ((A >> p) - (B >> q) + r) >> s
    WEIGH     Y A B p q r s    Y = (u · (A >> p) + v · (B >> q) + r) >> s. A second line holds u, v.
    PRODUCT   Y A B            Y = A · B
    TURN      Y A B P Q r s    Y = (A or B) · 2^s, rounded down and perhaps complemented, as the
                               graph's `Turn` says for the words P and Q. r is twice the digit's
                               number, plus 1 if it is the top digit.
    SATURATE  Y A C p q r      Y = the lowest q bits of A, limited to p bits, but with A's own bits
                               where the mask r has them. The counter C gains 1 on an overflow.
    WRAP      Y A C p          Y = A, cut to p bits. C counts likewise.
    LOW       Y A 0 p          Y = A, cut to p bits
    PUSH      y A              Append A to delay line y
    PICK      Y a B            Y = delay line a, B blocks ago

numba widens scalar integers to 64 bits, and checks each loop's arrays for overlap. So a row is one
LLVM vector, and one graph operation on it is a few machine instructions. The vector type and the
opcodes must stay in this file: numba's cache notices a change only in the file of its function.
"""

import operator
from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

from cdc_model.support.compiled import compiled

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


class Opcode(IntEnum):
    ADD = 0  # the loop relies on these two values
    SUBTRACT = 1
    WEIGH = 2
    PRODUCT = 3
    TURN = 4
    SATURATE = 5
    WRAP = 6
    PUSH = 7
    PICK = 8
    LOW = 9


FIELDS = 8


@compiled(nogil=True)
def _evaluate(code: np.ndarray, rows: np.ndarray, lines: np.ndarray) -> None:
    depth = lines.shape[1] - BATCH
    bits = 8 * rows.itemsize
    i = 0
    while i < len(code):
        kind, y, a, b = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        p, q, r, s = code[i, 4], code[i, 5], code[i, 6], code[i, 7]
        i += 1
        if kind <= Opcode.SUBTRACT:
            # One path for both, since a branch between them cannot be predicted: -x is ~x + 1.
            second = (load(rows, b) >> q) ^ -kind
            store(rows, y, ((load(rows, a) >> p) + second + (r + kind)) >> s)
        elif kind == Opcode.SATURATE:
            x = (load(rows, a) << bits - q) >> bits - q
            limited = greater(lesser(x, (1 << p - 1) - 1), -(1 << p - 1))
            store(rows, y, limited ^ ((limited ^ x) & r))
            store(rows, b, load(rows, b) + differs(limited, x))
        elif kind == Opcode.TURN:
            # Each word's digit, spread over the whole row as 0 or -1.
            sign = (load(rows, p) << bits - 1 - (r >> 1)) >> bits - 1
            partner = (load(rows, q) << bits - 1 - (r >> 1)) >> bits - 1
            x = load(rows, a)
            x = x ^ ((x ^ load(rows, b)) & (sign ^ partner))
            # Offset binary differs from two's complement in the top digit.
            store(rows, y, ((x << max(s, 0)) >> max(-s, 0)) ^ sign ^ ((r & 1) - 1))
        elif kind == Opcode.WEIGH:
            total = (load(rows, a) >> p) * code[i, 0] + (load(rows, b) >> q) * code[i, 1]
            store(rows, y, (total + r) >> s)
            i += 1
        elif kind == Opcode.PRODUCT:
            store(rows, y, load(rows, a) * load(rows, b))
        elif kind == Opcode.LOW:
            store(rows, y, (load(rows, a) << bits - p) >> bits - p)
        elif kind == Opcode.WRAP:
            x = load(rows, a)
            wrapped = (x << bits - p) >> bits - p
            store(rows, y, wrapped)
            store(rows, b, load(rows, b) + differs(wrapped, x))
        elif kind == Opcode.PUSH:
            for k in range(BATCH):
                lines[y, depth + k] = rows[a, k]
        else:
            for k in range(BATCH):
                rows[y, k] = lines[a, depth + k - rows[b, k]]


@compiled(nogil=True)
def run(
    code: np.ndarray,
    rows: np.ndarray,
    lines: np.ndarray,
    samples: np.ndarray,
    tables: np.ndarray,
    table_of_block: np.ndarray,
    loaded: np.ndarray,
    input_rows: int,
    stride: int,
    output_rows: np.ndarray,
    out: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill `out[block]` and `counts[block, stage]` from the interleaved I and Q of `samples`.

    Each block starts `stride` values after the one before.
    The rows start with the inputs, the coefficients and the counters. `lines` are the bins' delay
    lines, and `loaded` says which table each column of the coefficient rows holds.
    """
    counters = input_rows + tables.shape[1]
    depth = lines.shape[1] - BATCH
    for start in range(0, len(out), BATCH):
        size = min(BATCH, len(out) - start)
        for k in range(size):
            block = samples[(start + k) * stride :]
            for i in range(input_rows):
                rows[i, k] = block[i]
            table = table_of_block[start + k]
            if loaded[k] != table:
                loaded[k] = table
                for i in range(tables.shape[1]):
                    rows[input_rows + i, k] = tables[table, i]
        rows[counters : counters + counts.shape[1]] = 0
        _evaluate(code, rows, lines)
        for k in range(size):
            for i in range(len(output_rows)):
                out[start + k, i] = rows[np.uint32(output_rows[i]), k]
            for i in range(counts.shape[1]):
                counts[start + k, i] = rows[counters + i, k]
        for i in range(len(lines)):
            for k in range(depth):
                lines[i, k] = lines[i, size + k]

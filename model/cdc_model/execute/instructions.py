"""One kernel as the executor's instructions, whose format executor.py documents."""

from functools import lru_cache
from typing import NamedTuple, assert_never

import numpy as np

from cdc_model.graph.operations import Clip, Input, Kernel, Low, Op, Product, Sum, Turn

from .executor import FIELDS, Opcode

COUNTER = -1
"""In place of an operation's index: the stage's count of overflows."""


class Template(NamedTuple):
    """A kernel's instructions, with the indices of its operations where rows will be."""

    lines: np.ndarray  # [line, field]
    is_row: np.ndarray  # [line, field]: which fields hold such an index
    bits: int  # of the narrowest integer that can run it


class _Line(NamedTuple):
    opcode: int
    rows: tuple[int, ...] = ()
    numbers: tuple[int, ...] = ()


@lru_cache(maxsize=8192)
def template_of(kernel: Kernel) -> Template:
    lines = [line for y, op in enumerate(kernel.ops) for line in _encode(kernel.ops, y, op)]
    fields = [(line.opcode, *line.rows, *line.numbers) for line in lines]
    padded = np.array([line + (0,) * (FIELDS - len(line)) for line in fields], np.int64)
    place, counts = np.arange(FIELDS), np.array([len(line.rows) for line in lines])
    # A sum may wrap on the way, since only its total must fit.
    bits = max(op.width + (op.drop if isinstance(op, Sum) else 0) for op in kernel.ops)
    return Template(padded, (place >= 1) & (place <= counts[:, None]), bits)


def _encode(ops: tuple[Op, ...], y: int, op: Op) -> list[_Line]:
    match op:
        case Sum():
            return _sum(ops, y, op)
        case Product():
            return [_Line(Opcode.PRODUCT, (y, op.a, op.b))]
        case Turn():
            digit = 2 * op.digit + (op.digit == ops[op.sign].width - 1)
            shift = max(op.shift, 1 - max(ops[x].width for x in (op.same, op.other)))
            return [_Line(Opcode.TURN, (y, op.same, op.other, op.sign, op.partner), (digit, shift))]
        case Clip():
            seen = ops[op.source].width - op.unseen
            opcode = Opcode.WRAP if op.wrap else Opcode.SATURATE
            return [_Line(opcode, (y, op.source, COUNTER), (op.width, seen, (1 << op.kept) - 1))]
        case Low():
            return [_Line(Opcode.LOW, (y, op.source), (0, op.width))]
        case Input():
            return []  # it is already in its row
        case _:
            assert_never(op)


def _sum(ops: tuple[Op, ...], y: int, op: Sum) -> list[_Line]:
    a, b = sorted((op.terms[0], op.terms[-1]), key=lambda term: term.negate)
    # Past its sign bit a shift changes nothing more, and past the row's width LLVM leaves it open.
    rights = [min(max(-term.shift, 0), ops[term.source].width - 1) for term in (a, b)]
    rows, numbers = (y, a.source, b.source), (*rights, op.offset, op.drop)
    if len(op.terms) == 2 and not a.negate and max(a.shift, b.shift) <= 0:
        return [_Line(Opcode.SUBTRACT if b.negate else Opcode.ADD, rows, numbers)]
    u, v = ((-1 if term.negate else 1) << max(term.shift, 0) for term in (a, b))
    return [_Line(Opcode.WEIGH, rows, numbers), _Line(u, (), (v if len(op.terms) == 2 else 0,))]

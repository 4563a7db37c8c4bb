"""Which of a kernel's sums are built together, as one carry-save tree.

The graph adds two terms at a time. In standard cells a + b + c is smaller and faster as one tree,
with one carry chain at its end, than as two adders. The hardware and the cost model both read this.
"""

from collections import Counter
from typing import NamedTuple

from cdc_model.spec.spec import Adders

from .operations import Clip, Kernel, Sum, sources
from .schedule import slots


class Operand(NamedTuple):
    """±floor(source / 2^right) · 2^left, where `source` is the index of an operation."""

    source: int
    right: int
    left: int
    negate: bool


class Total(NamedTuple):
    """floor((operands + offset) / 2^drop), in `width` bits: one adder, or one carry-save tree."""

    width: int
    operands: tuple[Operand, ...]
    offset: int
    drop: int


def totals(kernel: Kernel, cuts: tuple[int, ...], adders: Adders) -> dict[int, Total]:
    """The sums that are built, by the index of their operation.

    Unless `adders` are separate, a sum that only one other sum reads, with no register between
    them, becomes part of that sum and is left out.
    """
    slot = slots(kernel, cuts)
    readers = _readers(kernel)
    built: dict[int, Total] = {}
    for node, op in enumerate(kernel.ops):
        if not isinstance(op, Sum):
            continue
        inner: dict[int, Total] = {}
        for source, shift, _ in op.terms:
            private = source in built and readers[source] == 1 and slot[source] == slot[node]
            if adders != "separate" and private and _can_join(built[source], shift, inner):
                inner[source] = built.pop(source)
        built[node] = _total(op, inner)
    return built


def unseen_bits(kernel: Kernel) -> dict[int, int]:
    """The top bits that nothing reads, of each result that goes only to a limiter."""
    readers = _readers(kernel)
    clips = (op for op in kernel.ops if isinstance(op, Clip))
    return {clip.source: clip.unseen for clip in clips if readers[clip.source] == 1}


def _readers(kernel: Kernel) -> Counter[int]:
    return Counter([source for op in kernel.ops for source in sources(op)] + [*kernel.outputs])


def _can_join(total: Total, shift: int, joined: dict[int, Total]) -> bool:
    """Whether a term gives the same result when its own operands take its place.

    One floor can move outwards, as a + floor(b / 2) is floor((2a + b) / 2). Two cannot become one,
    and nor can a floor that is then shifted.
    """
    if not total.drop:
        return shift >= 0
    return shift == 0 and not any(other.drop for other in joined.values())


def _total(op: Sum, inner: dict[int, Total]) -> Total:
    """`op`, with the terms that are in `inner` replaced by their operands."""
    finer = sum(total.drop for total in inner.values())  # extra bits below the sum's own LSB
    operands, offset = [], op.offset << finer
    for source, shift, negate in op.terms:
        if total := inner.get(source):
            up = shift + finer - total.drop
            operands += [
                Operand(x, right, left + up, minus != negate)
                for x, right, left, minus in total.operands
            ]
            # -floor(b / n) is floor((n - 1 - b) / n).
            offset += ((1 << total.drop) - 1 - total.offset if negate else total.offset) << up
        else:
            operands.append(Operand(source, max(-shift, 0), max(shift, 0) + finer, negate))
    return Total(op.width, tuple(operands), offset, op.drop + finer)

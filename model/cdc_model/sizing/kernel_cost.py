"""What a kernel is made of, counted in the bits that synthesis pays for."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from cdc_model.graph.graph import Clip, Kernel, Product, Sum, Turn, sources
from cdc_model.graph.schedule import crossing_bits, depths

_DSP_PORT_BITS = (27, 18)


class _Total(NamedTuple):
    """A sum as it is built: one adder, or one carry-save tree."""

    operands: list[tuple[int, int, bool]]  # first column, column past the sign, and if negated
    offset: int
    drop: int
    width: int


@lru_cache(maxsize=16384)
def kernel_parts(kernel: Kernel, cuts: tuple[int, ...], compress: bool) -> Counter[str]:
    """The parts of a kernel with registers at `cuts`. The result is shared: do not change it.

    With `compress`, a sum that only one other sum reads joins that sum's carry-save tree.
    """
    ops = kernel.ops
    slots = [sum(cut < depth for cut in cuts) for depth in depths(kernel)]
    uses = Counter([source for op in ops for source in sources(op)] + list(kernel.outputs))
    parts: Counter[str] = Counter(flip_flop=sum(crossing_bits(kernel, cut) for cut in cuts))
    sums: dict[int, _Total] = {}
    for node, op in enumerate(ops):
        if isinstance(op, Sum):
            joined, finer = {}, 0
            for source, shift, _ in op.terms:
                if (
                    compress
                    and source in sums
                    and (uses[source], slots[source]) == (1, slots[node])
                ):
                    # a + floor(b / 2) is floor((2a + b) / 2), but two floors cannot become one.
                    drop = sums[source].drop
                    if shift == 0 and not finer if drop else shift >= 0:
                        joined[source], finer = sums.pop(source), finer + drop
            operands, offset = [], op.offset << finer
            for source, shift, negate in op.terms:
                if inner := joined.get(source):
                    up = shift + finer - inner.drop
                    operands += [(a + up, b + up, n != negate) for a, b, n in inner.operands]
                    offset += (-inner.offset if negate else inner.offset) << up
                else:
                    top = max(ops[source].width + shift, 1)
                    operands.append((max(shift, 0) + finer, top + finer, negate))
            sums[node] = _Total(operands, offset, op.drop + finer, op.width)
        elif isinstance(op, Turn):
            parts["turn"] += op.width
        elif isinstance(op, Product):
            wide, narrow = sorted((ops[op.a].width, ops[op.b].width), reverse=True)
            parts["product"] += wide * narrow
            parts["dsp"] += -(-wide // _DSP_PORT_BITS[0]) * -(-narrow // _DSP_PORT_BITS[1])
        elif isinstance(op, Clip):
            parts["watched"] += ops[op.source].width - op.width + 1
            parts["saturated"] += 0 if op.wrap else op.width - 1
    for total in sums.values():
        _count_sum(parts, total)
    return parts


def _count_sum(parts: Counter[str], total: _Total) -> None:
    operands, offset, drop, width = total
    top = width + drop
    negated = sum(minus for _, _, minus in operands)
    if len(operands) == 1:
        parts["increment"] += top if offset + negated else 0
        return
    # Columns below the second operand's lowest pass through.
    start = sorted(low for low, _, _ in operands)[1]
    if len(operands) > 2:
        bits = sum(max(min(high, top) - max(low, start), 0) for low, high, _ in operands)
        parts["tree"] += bits
        return
    carry_in = offset + sum(minus << low for low, _, minus in operands)
    parts["adder"] += max(top - max(start, drop), 0)
    parts["carry"] += max(drop - start, 0)
    parts["subtractor"] += max(top - start, 0) * (negated > 0)
    if offset:
        parts["constant"] += max(top - start, 0)
    if carry_in:
        parts["increment"] += start

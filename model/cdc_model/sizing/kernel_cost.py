"""What a kernel is made of, counted in the bits that synthesis pays for."""

from collections import Counter
from functools import lru_cache

from cdc_model.graph.carry_save import Total, totals
from cdc_model.graph.graph import Clip, Kernel, Product, Turn
from cdc_model.graph.schedule import crossing_bits

_DSP_PORT_BITS = (27, 18)


@lru_cache(maxsize=16384)
def kernel_parts(kernel: Kernel, cuts: tuple[int, ...], compress: bool) -> Counter[str]:
    """The parts of a kernel with registers at `cuts`. The result is shared: do not change it.

    With `compress`, a sum that only one other sum reads joins that sum's carry-save tree.
    """
    ops = kernel.ops
    parts: Counter[str] = Counter(flip_flop=sum(crossing_bits(kernel, cut) for cut in cuts))
    for op in ops:
        if isinstance(op, Turn):
            parts["turn"] += op.width
        elif isinstance(op, Product):
            wide, narrow = sorted((ops[op.a].width, ops[op.b].width), reverse=True)
            parts["product"] += wide * narrow
            parts["dsp"] += -(-wide // _DSP_PORT_BITS[0]) * -(-narrow // _DSP_PORT_BITS[1])
        elif isinstance(op, Clip):
            parts["watched"] += ops[op.source].width - op.unseen - op.width + 1
            parts["saturated"] += 0 if op.wrap else op.width - 1 - op.kept
    unseen = {op.source: op.unseen for op in ops if isinstance(op, Clip)}
    for node, total in totals(kernel, cuts, compress).items():
        _count_sum(parts, kernel, total._replace(width=total.width - unseen.get(node, 0)))
    return parts


def _count_sum(parts: Counter[str], kernel: Kernel, total: Total) -> None:
    width, _, offset, drop = total
    # Each operand as its first column, the column past its sign, and whether it is negated.
    operands = [
        (left, left + max(kernel.ops[source].width - right, 1), negate)
        for source, right, left, negate in total.operands
    ]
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

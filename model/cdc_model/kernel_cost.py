"""What a kernel is made of, counted in the bits that synthesis pays for."""

from collections import Counter
from functools import lru_cache

from .graph import Clip, Kernel, Product, Sum, Turn, sources
from .schedule import crossing_bits, depths

_DSP_PORT_BITS = (27, 18)
_Operand = tuple[int, int, bool]  # its lowest column, the column above its sign, and if negated


@lru_cache(maxsize=16384)
def kernel_parts(kernel: Kernel, cuts: tuple[int, ...], compress: bool) -> Counter[str]:
    """The parts of a kernel with registers at `cuts`. The result is shared: do not change it.

    With `compress`, a sum that only one other sum reads joins that sum's carry-save tree.
    """
    ops = kernel.ops
    slots = [sum(cut < depth for cut in cuts) for depth in depths(kernel)]
    uses = Counter([source for op in ops for source in sources(op)] + list(kernel.outputs))
    parts: Counter[str] = Counter(flip_flop=sum(crossing_bits(kernel, cut) for cut in cuts))
    sums: dict[int, tuple[list[_Operand], int]] = {}
    for node, op in enumerate(ops):
        if isinstance(op, Sum):
            operands, offset = [], op.offset
            for source, shift, negate in op.terms:
                inner = ops[source]
                joins = (
                    compress and shift >= 0 and (uses[source], slots[source]) == (1, slots[node])
                )
                if joins and isinstance(inner, Sum) and not inner.drop:
                    more, constant = sums.pop(source)
                    operands += [(a + shift, b + shift, minus != negate) for a, b, minus in more]
                    offset += (-constant if negate else constant) << shift
                else:
                    operands.append((max(shift, 0), max(inner.width + shift, 1), negate))
            sums[node] = operands, offset
        elif isinstance(op, Turn):
            parts["turn"] += op.width
        elif isinstance(op, Product):
            wide, narrow = sorted((ops[op.a].width, ops[op.b].width), reverse=True)
            parts["product"] += wide * narrow
            parts["dsp"] += -(-wide // _DSP_PORT_BITS[0]) * -(-narrow // _DSP_PORT_BITS[1])
        elif isinstance(op, Clip):
            parts["watched"] += ops[op.source].width - op.width + 1
            parts["saturated"] += 0 if op.wrap else op.width - 1
    for node, (operands, offset) in sums.items():
        op = ops[node]
        assert isinstance(op, Sum)
        _count_sum(parts, op, operands, offset)
    return parts


def _count_sum(parts: Counter[str], op: Sum, operands: list[_Operand], offset: int) -> None:
    top = op.width + op.drop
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
    parts["adder"] += max(top - max(start, op.drop), 0)
    parts["carry"] += max(op.drop - start, 0)
    parts["subtractor"] += max(top - start, 0) * (negated > 0)
    if offset:
        parts["constant"] += max(top - start, 0)
    if carry_in:
        parts["increment"] += start

"""What a kernel is made of, counted in the bits that synthesis pays for.

Glitches make energy grow with a value's *lateness*: the adders that it has passed since the last
register. So each kind of logic is counted a second time, as a "late" part, weighted by that.
"""

from collections import Counter
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple, assert_never

from cdc_model.graph.carry_save import Total, totals, unseen_bits
from cdc_model.graph.operations import Clip, Input, Kernel, Low, Product, Sum, Turn, sources
from cdc_model.graph.schedule import crossing_bits, slots
from cdc_model.spec.spec import Adders

from .parts import Parts

_DSP_PORT_BITS = (27, 18)
_PRODUCT_LATENESS = _MOST_TREE_LATENESS = 3


class KernelParts(NamedTuple):
    parts: Parts  # shared: do not change it
    lateness: float  # of its outputs


@lru_cache(maxsize=16384)
def kernel_parts(
    kernel: Kernel,
    cuts: tuple[int, ...],
    adders: Adders,
    input_lateness: float = 0.0,
    late_limiters: bool = False,
) -> KernelParts:
    """The parts of a kernel with registers at `cuts`."""
    ops, built, slot = kernel.ops, totals(kernel, cuts, adders), slots(kernel, cuts, late_limiters)
    unseen = unseen_bits(kernel)
    parts: Parts = Counter(flip_flop=sum(crossing_bits(kernel, cut) for cut in cuts))
    lateness = [input_lateness] * (2 * kernel.inputs) + [0.0] * (len(ops) - 2 * kernel.inputs)
    for node, op in enumerate(ops[kernel.ports :], kernel.ports):
        total = built.get(node)
        read = [operand.source for operand in total.operands] if total else sources(op)[:2]
        late = fmean(lateness[x] * (slot[x] == slot[node]) for x in read)
        own: Parts = Counter()
        if total:
            own = _sum_parts(kernel, total._replace(width=total.width - unseen.get(node, 0)))
            # A tree of n operands glitches about as 1 + (n - 2) / 2 adders do, up to a point.
            late += min(max(len(read) - 2, 0) / 2, _MOST_TREE_LATENESS)
            lateness[node] = late + (len(read) > 1)
        elif isinstance(op, Product):
            wide, narrow = sorted((ops[op.a].width, ops[op.b].width), reverse=True)
            own["product"] = wide * narrow
            own["dsp"] = -(-wide // _DSP_PORT_BITS[0]) * -(-narrow // _DSP_PORT_BITS[1])
            lateness[node] = late + _PRODUCT_LATENESS
        elif isinstance(op, Turn):
            own["turn"], lateness[node] = op.width, late
        elif isinstance(op, Clip):
            own["watched"] = ops[op.source].width - op.unseen - op.width + 1
            own["saturated"] = 0 if op.wrap else op.width - 1 - op.kept
            lateness[node] = late
            if slot[op.source] < slot[node]:  # the register then holds the bits that it watches
                own["flip_flop"] = own["watched"] - 1
                own["settled"] = own["watched"] + own["saturated"]
        elif not isinstance(op, Input | Low | Sum):  # wires, or a sum that is part of a later one
            assert_never(op)
        parts.update(own)
        parts["late_adder"] += round(late * (own["adder"] + own["carry"] + own["product"]))
        parts["late_tree"] += round(late * own["tree"])
        if adders == "inverting":
            saved = own["adder"] + own["carry"] + own["tree"]
            parts.update(inverting=saved, late_inverting=round(late * saved))
            parts["later_inverting"] += round(late**2 * saved)
        parts["late_gate"] += round(late * (own["turn"] + own["watched"] + own["saturated"]))
    if parts["settled"]:  # and the flag needs no register
        parts["flip_flop"] -= 1
    return KernelParts(parts, fmean(lateness[y] * (slot[y] == len(cuts)) for y in kernel.outputs))


def _sum_parts(kernel: Kernel, total: Total) -> Parts:
    width, _, offset, drop = total
    # Each operand as its first column, the column past its sign, and whether it is negated.
    operands = [
        (left, left + max(kernel.ops[source].width - right, 1), negate)
        for source, right, left, negate in total.operands
    ]
    top = width + drop
    negated = sum(minus for _, _, minus in operands)
    if len(operands) == 1:
        return Counter(increment=top if offset + negated else 0)
    # Columns below the second operand's lowest pass through.
    start = sorted(low for low, _, _ in operands)[1]
    if len(operands) > 2:
        return Counter(
            tree=sum(max(min(high, top) - max(low, start), 0) for low, high, _ in operands)
        )
    carry_in = offset + sum(minus << low for low, _, minus in operands)
    return Counter(
        adder=max(top - max(start, drop), 0),
        carry=max(drop - start, 0),
        subtractor=max(top - start, 0) * (negated > 0),
        constant=max(top - start, 0) * (offset != 0),
        increment=start * (carry_in != 0),
    )

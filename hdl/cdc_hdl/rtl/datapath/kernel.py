"""One kernel of the graph as pipelined arithmetic.

graph/schedule.py has chosen where the registers go, and graph/carry_save.py which sums are built
together. Here they are only built.

Operation n of the kernel is the net `n{n}_{operation}`, such as n12_sum, and holds exactly that
operation's bits. `n{n}_q{k}` is the same value after the kernel's k-th register. A sum that is part
of a later one has no net, and one of single full adders lacks the top bits that nothing reads.
"""

from collections import Counter

from cdc_hdl.rtl.base.blocks import Ports, gives, takes
from cdc_hdl.rtl.base.netlist import (
    ADD,
    ANY,
    COPY,
    MIXED,
    MULTIPLY,
    MUX,
    SUBTRACT,
    UNSIGNED_ADD,
    XOR,
    Netlist,
    Operator,
    Structure,
)
from cdc_hdl.rtl.base.words import Word, constant, invert, join, resize, shift, split
from cdc_model.graph.carry_save import Total, totals, unseen_bits
from cdc_model.graph.graph import Clip, Kernel, Low, Product, Turn, signed_width
from cdc_model.graph.schedule import slots
from cdc_model.spec.spec import Adders
from cdc_model.support.plurals import counted

from .full_adders import FullAdders


class KernelBlock(Structure):
    """Takes new inputs on every clock, and has a clock of latency for each of `cuts`.

    With `own_flags`, each limiter's flag has a register of its own before it meets the others. That
    keeps their sum off the path through a carry chain.
    """

    def __init__(
        self, kernel: Kernel, cuts: tuple[int, ...], adders: Adders, own_flags: bool = False
    ) -> None:
        self.kernel, self.cuts, self.adders, self.own_flags = kernel, cuts, adders, own_flags
        self.name, self.purpose = kernel.kind, _purpose(kernel, len(cuts))
        inputs = [2 * op.width for op in kernel.ops[: kernel.ports : 2]]
        widths = [kernel.ops[node].width for node in kernel.outputs]
        outputs = [2 * max(pair) for pair in zip(widths[::2], widths[1::2], strict=True)]
        self.ports = {
            "x": takes(inputs[: kernel.inputs], "Complex samples, real part in the low half"),
            "c": takes(inputs[kernel.inputs :], "Complex coefficients"),
            "y": gives(outputs, "Complex results"),
            "overflow": gives(int(kernel.can_overflow), "A value behind y did not fit its word"),
        }

    def build(self, netlist: Netlist, io: Ports) -> None:
        lowering, latency = _Lowering(netlist, self), len(self.cuts)
        lowering.lower([part for pair in io.x + io.c for part in split(pair, len(pair) // 2)])
        for n, port in enumerate(io.y):
            parts = (lowering.at(node, latency) for node in self.kernel.outputs[2 * n : 2 * n + 2])
            netlist.drive(port, COPY, join(resize(part, len(port) // 2) for part in parts))
        flags: Word = ()
        for slot in range(latency):
            apart = lowering.flags[slot] if self.own_flags else ()
            if flags := flags + lowering.flags[slot][len(apart) :]:
                flags = netlist.gate(f"overflow_d{slot + 1}", 1, ANY, flags)
            if flags + apart:
                flags = netlist.register(f"overflow_q{slot + 1}", flags + apart)
        if io.overflow:
            netlist.drive(io.overflow, ANY, flags + lowering.flags[latency])
        if lowering.full_adders:
            lowering.full_adders.choose_forms()


def _purpose(kernel: Kernel, latency: int) -> str:
    if kernel.kind.startswith("dft"):
        job = f"A {kernel.kind[3:]}-point DFT, with its twiddles"
    elif kernel.coefficients:
        job = "Samples times coefficients" + ", summed" * (kernel.inputs > 1)
    else:
        job = "Samples times constants" + ", summed" * (kernel.inputs > 1)
    counts = Counter(type(op).__name__.lower() for op in kernel.ops[kernel.ports :])
    operations = ", ".join(counted(count, name) for name, count in counts.items())
    return f"{job}: {operations or 'only wires'}. Latency {latency}."


class _Lowering:
    """A slot is the logic between two of the kernel's registers. Slot 0 starts at its ports."""

    def __init__(self, netlist: Netlist, block: KernelBlock) -> None:
        self.netlist, self.kernel, self.ops = netlist, block.kernel, block.kernel.ops
        self.slots = slots(block.kernel, block.cuts)
        self.totals = totals(block.kernel, block.cuts, block.adders)
        self.full_adders = FullAdders(netlist) if block.adders == "inverting" else None
        self.values: dict[tuple[int, int], Word] = {}  # by operation and slot
        self.flags: list[Word] = [()] * (len(block.cuts) + 1)  # of the clips in each slot

    def at(self, node: int, slot: int) -> Word:
        """A result, delayed to the slot that reads it."""
        if (node, slot) not in self.values:
            earlier = self.at(node, slot - 1)
            self.values[node, slot] = self.netlist.register(f"n{node}_q{slot}", earlier)
        return self.values[node, slot]

    def lower(self, inputs: list[Word]) -> None:
        unseen = unseen_bits(self.kernel)
        for node, (op, slot) in enumerate(zip(self.ops, self.slots, strict=True)):
            name = f"n{node}_{type(op).__name__.lower()}"
            if node < len(inputs):
                value = self.netlist.gate(name, op.width, COPY, inputs[node])
            elif node in self.totals:
                total = self.totals[node]
                if self.full_adders:
                    total = total._replace(width=total.width - unseen.get(node, 0))
                value = self._sum(name, total, slot)
            elif isinstance(op, Product):
                a, b = self.at(op.a, slot), self.at(op.b, slot)
                value = self._part_of(name, op.width, 0, len(a) + len(b), MULTIPLY, [a, b])
            elif isinstance(op, Turn):
                value = self._turn(name, op, slot)
            elif isinstance(op, Clip):
                value = self._clip(name, op, slot)
            elif isinstance(op, Low):
                low = self.at(op.source, slot)[: op.width]
                value = self.netlist.gate(name, op.width, COPY, low)
            else:
                continue  # a sum that is part of a later one
            self.values[node, slot] = value

    def _part_of(
        self, name: str, bits: int, drop: int, whole: int, operator: Operator, operands: list[Word]
    ) -> Word:
        """`bits` bits of a result that has `whole` bits, without the lowest `drop`."""
        if whole == bits:
            return self.netlist.gate(name, bits, operator, *operands)
        result = self.netlist.gate(f"{name}_whole", whole, operator, *operands)
        return self.netlist.gate(name, bits, COPY, resize(result[drop:], bits))

    def _sum(self, name: str, total: Total, slot: int) -> Word:
        whole = total.width + total.drop
        operands = [
            (shift(self.at(source, slot), -right), left, negate)
            for source, right, left, negate in sorted(total.operands, key=lambda x: x.negate)
        ]
        if self.full_adders:
            terms = _unsigned_terms(operands, total.offset, whole)
            result = self.full_adders.add(name, terms, whole, total.drop)
            self.netlist.gate(name, len(result), COPY, result)
            return result  # not the net, through which a simulator would wake every bit's readers
        if len(operands) > 2:
            operator, terms = UNSIGNED_ADD, _unsigned_terms(operands, total.offset, whole)
        elif [negate for *_, negate in operands] == [False, True] and not total.offset:
            operator, terms = SUBTRACT, [shift(x, left) for x, left, _ in operands]
        else:
            operator, terms = ADD, _signed_terms(operands, total.offset)
        if len(terms) == 1:
            result = resize(shift(terms[0], -total.drop), total.width)
            return self.netlist.gate(name, total.width, COPY, result)
        terms = [term[:whole] for term in terms]
        return self._part_of(name, total.width, total.drop, whole, operator, terms)

    def _turn(self, name: str, op: Turn, slot: int) -> Word:
        sign, partner = (self.at(x, slot)[op.digit : op.digit + 1] for x in (op.sign, op.partner))
        same, other = (
            resize(shift(self.at(x, slot), op.shift), op.width) for x in (op.same, op.other)
        )
        differ = self.netlist.gate(f"{name}_differ", 1, XOR, sign, partner)
        picked = self.netlist.gate(f"{name}_picked", op.width, MUX, differ, other, same)
        # A digit of 0 in offset binary means -1. Offset binary is two's complement with the top
        # bit inverted, so -1 is a set bit at the top, and a clear bit anywhere else.
        negative = sign if op.digit == self.ops[op.sign].width - 1 else invert(sign)
        return self.netlist.gate(name, op.width, XOR, picked, negative * op.width)

    def _clip(self, name: str, op: Clip, slot: int) -> Word:
        x = self.at(op.source, slot)[: self.ops[op.source].width - op.unseen]
        # A value fits if all the bits that go are copies of the sign bit that stays.
        outside = self.netlist.gate(f"{name}_outside", 1, MIXED, x[op.width - 1 :])
        self.flags[slot] += outside
        if op.wrap:
            return self.netlist.gate(name, op.width, COPY, x[: op.width])
        # The limits are 011..1 and 100..0: the sign, above copies of its inverse.
        sign, forced = x[-1:], x[op.kept : op.width - 1]
        limit = invert(sign) * len(forced)
        forced = self.netlist.gate(f"{name}_forced", len(forced), MUX, outside, limit, forced)
        return self.netlist.gate(name, op.width, COPY, x[: op.kept] + forced + sign)


_Operand = tuple[Word, int, bool]  # a signed word, its left shift, and whether it is negated


def _signed_terms(operands: list[_Operand], offset: int) -> list[Word]:
    """Signed words that add up to the operands and `offset`. -x is ~x + 1."""
    terms = [shift(invert(x) if negate else x, left) for x, left, negate in operands]
    offset += sum(negate << left for _, left, negate in operands)
    return [*terms, constant(offset, signed_width(offset, offset))] if offset else terms


def _unsigned_terms(operands: list[_Operand], offset: int, bits: int) -> list[Word]:
    """Unsigned words that add up to the operands and `offset`, modulo 2^bits.

    Sign extension would fill a carry-save tree's upper columns with full adders. Inverting a word's
    sign bit instead makes it unsigned and too high by that bit's weight, which the constant takes
    back. In four bits, -3 is 1101; that becomes 0101, or 5, and the constant gains -8.
    """
    terms = []
    for x, left, negate in operands:
        if negate:
            x, offset = invert(x), offset + (1 << left)
        if len(x) + left < bits:
            x, offset = x[:-1] + invert(x[-1:]), offset - (1 << len(x) - 1 + left)
        terms.append(shift(x, left))
    offset %= 1 << bits
    return [*terms, constant(offset, offset.bit_length())] if offset else terms

"""One kernel of the graph as pipelined logic."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from cdc_model.graph.carry_save import Total, totals
from cdc_model.graph.graph import Clip, Kernel, Product, Sum, Turn
from cdc_model.graph.schedule import slots

from .blocks import Block, numbered, register, wire


class KernelBlock(Block):
    """Ports x0.. and c0.. in, and y0.. and `overflow` out, one clock later for each of `cuts`.

    With `compress`, chains of adders become one carry-save sum, which suits standard cells.
    """

    def __init__(self, kernel: Kernel, cuts: tuple[int, ...], compress: bool) -> None:
        self.kernel, self.cuts, self.compress = kernel, cuts, compress
        self.kind, self.key, self.clocked = kernel.kind, (kernel, cuts), bool(cuts)

    def inputs(self) -> dict[str, int]:
        widths = [2 * op.width for op in self.kernel.ops[: self.kernel.ports : 2]]
        count = self.kernel.inputs
        return numbered("x", widths[:count]) | numbered("c", widths[count:])

    def outputs(self) -> dict[str, int]:
        widths = [self.kernel.ops[node].width for node in self.kernel.outputs]
        ports = numbered(
            "y", [2 * max(pair) for pair in zip(widths[::2], widths[1::2], strict=True)]
        )
        return ports | ({"overflow": 1} if self.kernel.can_overflow else {})

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        lowering = _Lowering(m, self)
        for i, name in enumerate(self.inputs()):
            half = len(ports[name]) // 2
            lowering.define(2 * i, ports[name][:half].as_signed())
            lowering.define(2 * i + 1, ports[name][half:].as_signed())
        lowering.lower()
        latency = len(self.cuts)
        for i, node in enumerate(self.kernel.outputs):
            port = ports[f"y{i // 2}"]
            m.d.comb += port.word_select(i % 2, len(port) // 2).eq(lowering.at(node, latency))
        if self.kernel.can_overflow:
            flags: list[Value] = []
            for slot in range(latency):
                flags += lowering.flags[slot]
                flags = [register(m, f"overflow_q{slot}", Cat(flags).any())] if flags else []
            m.d.comb += ports["overflow"].eq(Cat(flags + lowering.flags[latency]).any())


class _Lowering:
    def __init__(self, m: Module, block: KernelBlock) -> None:
        self.m, self.ops = m, block.kernel.ops
        self.slots = slots(block.kernel, block.cuts)
        self.totals = totals(block.kernel, block.cuts, block.compress)
        self.values: dict[tuple[int, int], Value] = {}
        self.flags: list[list[Value]] = [[] for _ in range(len(block.cuts) + 1)]
        self.first = block.kernel.ports

    def define(self, node: int, value: Value) -> None:
        self.values[node, self.slots[node]] = value

    def at(self, node: int, slot: int) -> Value:
        """A result, delayed to the pipeline slot that reads it."""
        if (node, slot) not in self.values:
            self.values[node, slot] = register(self.m, f"n{node}_q{slot}", self.at(node, slot - 1))
        return self.values[node, slot]

    def lower(self) -> None:
        for node, op in enumerate(self.ops[self.first :], self.first):
            if isinstance(op, Sum) and node not in self.totals:
                continue  # it is part of a later sum
            slot = self.slots[node]
            if isinstance(op, Sum):
                value = self._sum(self.totals[node], slot)
            elif isinstance(op, Product):
                value = self.at(op.a, slot) * self.at(op.b, slot)
            elif isinstance(op, Turn):
                value = self._turn(op, slot)
            else:
                assert isinstance(op, Clip)
                value = self._clip(node, op, slot)
            result = Signal(signed(op.width), name=f"n{node}")
            self.m.d.comb += result.eq(value)
            self.define(node, result)

    def _sum(self, total: Total, slot: int) -> Value:
        operands = []
        for source, right, left, negate in total.operands:
            x = self.at(source, slot)
            operands.append((x.shift_right(right) if right else x, left, negate))
        operands.sort(key=lambda operand: operand[2])
        offset, drop, width = total.offset, total.drop, total.width + total.drop
        if len(operands) == 2 and not offset and not operands[0][2]:
            a, b = (x.shift_left(left) if left else x for x, left, _ in operands)
            return (a - b if operands[1][2] else a + b).shift_right(drop)
        # -x is ~x + 1. With its sign bit inverted too, x is unsigned and 2^(bits - 1) too high,
        # which spares a carry-save tree the full adders of sign extension.
        unsigned = len(operands) > 2
        terms = []
        for x, left, negate in operands:
            offset += negate << left
            mask = (1 << len(x)) - 1 if negate else 0
            if unsigned and len(x) + left < width:
                mask ^= 1 << len(x) - 1
                offset -= 1 << len(x) - 1 + left
                x = x.as_unsigned() ^ Const(mask, len(x))
            elif negate:
                x = ~x
            x = x.as_unsigned() if unsigned else x
            terms.append(x.shift_left(left) if left else x)
        if unsigned:
            offset %= 1 << width
        result: Value = sum([*terms[1:], offset] if offset else terms[1:], terms[0])
        return result.shift_right(drop)

    def _turn(self, op: Turn, slot: int) -> Value:
        sign, partner = self.at(op.sign, slot), self.at(op.partner, slot)
        same, other = (self.at(x, slot).shift_left(op.shift) for x in (op.same, op.other))
        picked = Mux(sign[op.digit] ^ partner[op.digit], other, same)
        # Offset binary is two's complement with the top bit inverted.
        negative = sign[op.digit] if op.digit == len(sign) - 1 else ~sign[op.digit]
        return picked ^ negative.as_signed()

    def _clip(self, node: int, op: Clip, slot: int) -> Value:
        x = self.at(op.source, slot)
        top = x[op.width - 1 :]
        outside = wire(self.m, f"n{node}_outside", top.any() & ~top.all())
        self.flags[slot].append(outside)
        if op.wrap:
            return x
        return Cat(Mux(outside, (~x[-1]).as_signed(), x[: op.width - 1].as_signed()), x[-1])

"""One kernel of the graph as pipelined arithmetic.

graph/schedule.py has chosen where the registers go, and graph/carry_save.py which sums are built
together. Here they are only built.

Operation n of the kernel is the signal `n{n}_{operation}`, such as n12_sum, and holds exactly that
operation's bits. `n{n}_q{k}` is the same value after the kernel's k-th register. A sum that is part
of a later one has no signal, and one of single full adders lacks the top bits that nothing reads.
"""

from collections import Counter
from typing import Any, assert_never

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed

from cdc_hdl.rtl.base.blocks import Logic, gives, register, takes, wire
from cdc_model.graph.carry_save import Total, totals, unseen_bits
from cdc_model.graph.operations import Clip, Input, Kernel, Low, Product, Sum, Turn, sources
from cdc_model.graph.schedule import slots
from cdc_model.spec.spec import Adders
from cdc_model.support.plurals import counted

from .full_adders import FullAdders
from .sums import Addend, add_words, resized, shifted

_WORDS: dict[type, str] = {Turn: "partial product", Clip: "limiter", Low: "slice"}


class KernelBlock(Logic):
    """Takes new inputs on every clock, and has a clock of latency for each of `cuts`.

    With `own_flags`, each limiter's flag has a register of its own before it meets the others. That
    keeps their sum off the path through a carry chain.
    """

    resets = False

    def __init__(
        self,
        kernel: Kernel,
        cuts: tuple[int, ...],
        adders: Adders,
        own_flags: bool = False,
        late_limiters: bool = False,
    ) -> None:
        self.late_limiters = late_limiters
        self.kernel, self.cuts, self.adders, self.own_flags = kernel, cuts, adders, own_flags
        self.name, self.purpose, self.clocked = kernel.kind, _purpose(kernel, len(cuts)), bool(cuts)
        self.effort = len(kernel.ops) * (16 if adders == "inverting" else 3)
        inputs = [2 * op.width for op in kernel.ops[: kernel.ports : 2]]
        ports = {
            "x": takes(inputs[: kernel.inputs], "Complex samples, real part in the low half"),
            "c": takes(inputs[kernel.inputs :], "Complex coefficients"),
            "y": gives([2 * bits for bits in kernel.output_bits], "Complex results"),
            "overflow": gives(int(kernel.can_overflow), "A value overflowed on its way to y"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, latency = Module(), len(self.cuts)
        lowering = _Lowering(m, self)
        for n, port in enumerate(self.y):
            parts = [lowering.at(node, latency) for node in self.kernel.outputs[2 * n : 2 * n + 2]]
            if lowering.full_adders:
                lowering.full_adders.note_outputs(parts)
            m.d.comb += port.eq(Cat(resized(part, len(port) // 2) for part in parts))
        flags: list[Value] = []
        for slot, raised in enumerate(lowering.flags[:latency], 1):
            apart, gathered = (raised, flags) if self.own_flags else ([], flags + raised)
            held = ([Cat(gathered).any()] if gathered else []) + apart
            flags = [register(m, f"overflow_q{slot}", Cat(held))] if held else []
        if self.kernel.can_overflow:
            m.d.comb += self.overflow.eq(Cat(flags + lowering.flags[latency]).any())
        if lowering.full_adders:
            lowering.full_adders.finish()
        return m


def _purpose(kernel: Kernel, latency: int) -> str:
    if kernel.kind.startswith("dft"):
        job = f"A {kernel.kind[3:]}-point DFT, with its twiddles"
    elif kernel.coefficients:
        job = "Samples times coefficients" + ", summed" * (kernel.inputs > 1)
    else:
        job = "Samples times constants" + ", summed" * (kernel.inputs > 1)
    ops = kernel.ops[kernel.ports :]
    counts = Counter(_WORDS.get(type(op), type(op).__name__.lower()) for op in ops)
    operations = ", ".join(counted(count, name) for name, count in counts.items())
    return f"{job}: {operations or 'only wires'}. Latency {latency}."


class _Lowering:
    """Builds every operation in `m`.

    A slot is the logic between two of the kernel's registers. Slot 0 starts at its ports.
    """

    def __init__(self, m: Module, block: KernelBlock) -> None:
        kernel, cuts = block.kernel, block.cuts
        self.m, self.ops, self.ports = m, kernel.ops, block.x + block.c
        self.totals, self.unseen = totals(kernel, cuts, block.adders), unseen_bits(kernel)
        self.full_adders = FullAdders(m) if block.adders == "inverting" else None
        self.values: dict[tuple[int, int], Signal] = {}  # by operation and slot
        self.flags: list[list[Value]] = [[] for _ in range(len(cuts) + 1)]  # of each slot's clips
        for node, slot in enumerate(slots(kernel, cuts, block.late_limiters)):
            # A sum that is not among the totals is part of a later one.
            if node in self.totals or not isinstance(self.ops[node], Sum):
                self.values[node, slot] = self._operation(node, slot)

    def at(self, node: int, slot: int) -> Signal:
        """A result, delayed to the slot that reads it."""
        if (node, slot) not in self.values:
            earlier = self.at(node, slot - 1)
            name, adders = f"n{node}_q{slot}", self.full_adders
            later = adders.register(name, earlier) if adders else register(self.m, name, earlier)
            self.values[node, slot] = later
        return self.values[node, slot]

    def _operation(self, node: int, slot: int) -> Signal:
        op = self.ops[node]
        name = f"n{node}_{type(op).__name__.lower()}"
        match op:
            case Sum():
                return self._sum(name, self.totals[node], self.unseen.get(node, 0), slot)
            case Input():
                value, gates = self.ports[node // 2].word_select(node % 2, op.width), 0
            case Product():
                value, gates = self.at(op.a, slot) * self.at(op.b, slot), 1
            case Turn():
                value, gates = self._turn(name, op, slot), 3
            case Clip():
                value, gates = self._clip(name, op, slot), 2
            case Low():
                value, gates = self.at(op.source, slot)[: op.width], 0
            case _:
                assert_never(op)
        result = self._result(name, op.width, value)
        if self.full_adders:
            self.full_adders.note_gates(result, [self.at(x, slot) for x in sources(op)], gates)
        return result

    def _result(self, name: str, bits: int, value: Value) -> Signal:
        result = Signal(signed(bits), name=name)
        self.m.d.comb += result.eq(value)
        return result

    def _sum(self, name: str, total: Total, unseen: int, slot: int) -> Signal:
        addends = [
            Addend(self.at(source, slot), right, left, negate)
            for source, right, left, negate in sorted(total.operands, key=lambda x: x.negate)
        ]
        bits = total.width + total.drop
        if self.full_adders:
            return self.full_adders.add(name, addends, total.offset, bits - unseen, total.drop)
        whole = add_words(addends, total.offset, bits)
        if total.drop:
            whole = self._result(f"{name}_whole", bits, whole)[total.drop :]
        return self._result(name, total.width, whole)

    def _turn(self, name: str, op: Turn, slot: int) -> Value:
        sign, partner = (self.at(x, slot)[op.digit] for x in (op.sign, op.partner))
        same, other = (
            resized(shifted(self.at(x, slot), op.shift), op.width) for x in (op.same, op.other)
        )
        picked = wire(self.m, f"{name}_picked", Mux(sign ^ partner, other, same))
        # A digit of 0 in offset binary means -1. Offset binary is two's complement with the top
        # bit inverted, so -1 is a set bit at the top, and a clear bit anywhere else.
        signs = sign.replicate(op.width)
        return picked ^ (signs if op.digit == self.ops[op.sign].width - 1 else ~signs)

    def _clip(self, name: str, op: Clip, slot: int) -> Value:
        x = self.at(op.source, slot)[: self.ops[op.source].width - op.unseen]
        # A value fits if all the bits that go are copies of the sign bit that stays.
        top = x[op.width - 1 :]
        outside = wire(self.m, f"{name}_outside", top.any() & ~top.all())
        self.flags[slot].append(outside)
        if op.wrap:
            return x[: op.width]
        # The limits are 011..1 and 100..0: the sign, above copies of its inverse.
        sign, forced = x[-1], x[op.kept : op.width - 1]
        limit = ~sign.replicate(len(forced))
        return Cat(x[: op.kept], wire(self.m, f"{name}_forced", Mux(outside, limit, forced)), sign)

"""The graph's stages as blocks. Each takes new inputs on every clock."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value

from cdc_hdl.rtl.base.blocks import Logic, Port, gives, register, takes, wire
from cdc_hdl.rtl.base.wiring import Netlist, Ports, Wiring
from cdc_hdl.rtl.base.words import Word, widen
from cdc_hdl.rtl.memory.delay import Delays
from cdc_model.graph.graph import Compute, Exchange
from cdc_model.spec.spec import Adders

from .kernel import KernelBlock
from .sums import resized

_FLAGS_A_REGISTER = 8  # of kernels, each of which may be the sum of as many limiters


def stage_wires(before: Sequence[int], after: Sequence[int]) -> dict[str, Port]:
    """The ports of every stage, from the bits of each wire's components."""
    return {
        "x": takes([2 * bits for bits in before], "Complex wires in, real part in the low half"),
        "y": gives([2 * bits for bits in after], "Complex wires out"),
    }


class ComputeBlock(Wiring):
    """Kernels side by side. Instance i of the graph's stage is the instance `k{i}`.

    With `late_overflow` the kernels' flags are gathered in two steps, with a register between.
    """

    def __init__(
        self,
        stage: Compute,
        before: Sequence[int],
        after: Sequence[int],
        cuts: tuple[int, ...],
        adders: Adders,
        late_overflow: bool = False,
        late_limiters: bool = False,
    ) -> None:
        self.stage, self.name, self.late_overflow = stage, stage.name, late_overflow
        kernels = [kernel for kernel, _ in stage.instances]
        self.purpose = (
            f"Stage {stage.name}: {len(kernels)} kernels side by side. Latency {len(cuts)}."
        )
        self.blocks = {
            k: KernelBlock(k, cuts, adders, late_overflow, late_limiters)
            for k in dict.fromkeys(kernels)
        }
        for number, block in enumerate(self.blocks.values()):
            stem = block.name if block.name == stage.name else f"{block.name}_{stage.name}"
            block.name, block.purpose = f"{stem}_{number}", f"Stage {stage.name}. {block.purpose}"
        coefficients = [2 * op.width for k in kernels for op in k.ops[2 * k.inputs : k.ports : 2]]
        results = "the last clock's y" if late_overflow else "y"
        self.ports = stage_wires(before, after) | {
            "c": takes(coefficients, "The kernels' complex coefficients, in order"),
            "overflow": gives(
                int(stage.can_overflow), f"A value overflowed on its way to {results}"
            ),
        }

    def build(self, netlist: Netlist, io: Ports) -> None:
        coefficients, outputs = iter(io.c), iter(io.y)
        flags: Word = ()
        for i, (kernel, wires) in enumerate(self.stage.instances):
            placed = netlist.place(
                f"k{i}",
                self.blocks[kernel],
                x=[widen(io.x[w], kernel.ops[2 * n].width) for n, w in enumerate(wires)],
                c=[next(coefficients) for _ in range(kernel.coefficients)],
                y=[next(outputs) for _ in kernel.output_bits],
            )
            flags += placed.overflow
        if flags:
            gather = _AnyOverflow(self.name, len(flags), self.late_overflow)
            netlist.place("any_flag", gather, flags=flags, overflow=io.overflow)


class _AnyOverflow(Logic):
    purpose = "Gathers the overflow flags of a stage's kernels."
    resets = False

    def __init__(self, stage: str, kernels: int, registered: bool) -> None:
        self.name, self.clocked = f"{stage}_flags", registered
        super().__init__({"flags": takes(kernels, ""), "overflow": gives(1, "Any flag is set")})

    def elaborate(self, platform: Any) -> Module:
        m, flags = Module(), self.flags
        if self.clocked:
            starts = range(0, len(flags), _FLAGS_A_REGISTER)
            groups = Cat(flags[low : low + _FLAGS_A_REGISTER].any() for low in starts)
            flags = register(m, "overflow_q", groups)
        m.d.comb += self.overflow.eq(flags.any())
        return m


class ExchangeBlock(Logic):
    """A delay commutator for each swap, then a register.

    To swap a bit of the lane with phase bit p, a commutator delays the lanes that have that bit
    set by 2^p clocks, crosses each with its partner while the phase bit is set, and then delays
    the partners by as much. With p = 0, lanes (a0 a1) and (b0 b1) become (a0 b0) and (a1 b1).
    """

    def __init__(
        self,
        stage: Exchange,
        before: Sequence[int],
        after: Sequence[int],
        ram_depth: int,
        slow_rams: bool = False,
    ) -> None:
        self.stage, self.name, self.bits, self.ram_depth = stage, stage.name, after[0], ram_depth
        self.slow_rams = slow_rams  # then the last step of each delay is a register of its own
        self.resets = max(stage.delays) - slow_rams >= ram_depth  # only a RAM's pointers have one
        latency = sum(stage.delays) + 1
        self.purpose = f"Stage {stage.name}: delay commutators. Latency {latency}."
        ports = stage_wires(before, after) | {
            "crossed": takes(len(stage.swaps), "Each swap's phase bit, as the data reaches it")
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        delays, bits = Delays(m, self.ram_depth), self.bits

        def line(name: str, value: Value, steps: int) -> Value:
            late = delays.line(name, value, steps - self.slow_rams)
            return register(m, f"{name}_last", late) if self.slow_rams else late

        lanes = [_widen(self.x[w], bits) for w in self.stage.inputs]
        for i, (lane_bit, phase_bit) in enumerate(self.stage.swaps):
            lows = [lane for lane in range(len(lanes)) if not lane >> lane_bit & 1]
            highs = [lane | 1 << lane_bit for lane in lows]
            low, crossed = Cat(lanes[n] for n in lows), self.crossed[i]
            high = line(f"before{i}", Cat(lanes[n] for n in highs), 1 << phase_bit)
            late = line(f"after{i}", Mux(crossed, high, low), 1 << phase_bit)
            for n, (a, b) in enumerate(zip(lows, highs, strict=True)):
                picked = Mux(crossed, lanes[a], high.word_select(n, 2 * bits))
                lanes[a], lanes[b] = late.word_select(n, 2 * bits), wire(m, f"swap{i}_{b}", picked)
        for n, lane in enumerate(lanes):
            m.d.comb += self.y[n].eq(register(m, f"y{n}_q", lane))
        return m


def _widen(pair: Value, bits: int) -> Value:
    """A complex value, sign-extended to `bits` bits a component."""
    half = len(pair) // 2
    return pair if half == bits else Cat(resized(pair[:half], bits), resized(pair[half:], bits))

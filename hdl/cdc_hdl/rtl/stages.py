"""The graph's stages as blocks. Wires are ports x0.. and y0.., real part in the low half."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from cdc_model.graph.graph import Compute, Exchange, Taps

from .blocks import Block, numbered, place, register, widen, wire
from .delay import Delays
from .kernel import KernelBlock


class _StageBlock(Block):
    def __init__(self, name: str, before: Sequence[int], after: Sequence[int]) -> None:
        self.kind, self.before, self.after = name, before, after

    def inputs(self) -> dict[str, int]:
        return numbered("x", [2 * bits for bits in self.before])

    def outputs(self) -> dict[str, int]:
        return numbered("y", [2 * bits for bits in self.after])


class ComputeBlock(_StageBlock):
    """Kernels side by side. Ports c0.. take their coefficients, in order."""

    def __init__(
        self,
        stage: Compute,
        before: Sequence[int],
        after: Sequence[int],
        cuts: tuple[int, ...],
        compress: bool,
    ) -> None:
        super().__init__(stage.name, before, after)
        self.stage, self.clocked = stage, bool(cuts)
        self.kernels = [KernelBlock(kernel, cuts, compress) for kernel, _ in stage.instances]
        self.can_overflow = any(kernel.can_overflow for kernel, _ in stage.instances)

    def inputs(self) -> dict[str, int]:
        kernels = [kernel for kernel, _ in self.stage.instances]
        widths = [2 * op.width for k in kernels for op in k.ops[2 * k.inputs : k.ports : 2]]
        return super().inputs() | numbered("c", widths)

    def outputs(self) -> dict[str, int]:
        return super().outputs() | ({"overflow": 1} if self.can_overflow else {})

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        flags, done = [], 0
        for i, (block, (kernel, wires)) in enumerate(
            zip(self.kernels, self.stage.instances, strict=True)
        ):
            samples = [widen(ports[f"x{w}"], kernel.ops[2 * n].width) for n, w in enumerate(wires)]
            words = [ports[f"c{i * kernel.coefficients + t}"] for t in range(kernel.coefficients)]
            count = len(kernel.outputs) // 2
            outputs = numbered("y", [ports[f"y{done + n}"] for n in range(count)])
            inputs = numbered("x", samples) | numbered("c", words)
            results = place(m, platform, f"k{i}", block, inputs, outputs=outputs)
            flags += [results["overflow"]] if kernel.can_overflow else []
            done += count
        if flags:
            m.d.comb += ports["overflow"].eq(Cat(flags).any())


class ExchangeBlock(_StageBlock):
    """A delay commutator for each swap, then a register.

    Bit i of `crossed` is the phase bit of swap i, at the time that `times[i]` gives.
    """

    def __init__(
        self, stage: Exchange, before: Sequence[int], after: Sequence[int], ram_depth: int
    ) -> None:
        super().__init__(stage.name, before, after)
        self.stage, self.ram_depth = stage, ram_depth
        steps = [1 << phase_bit for _, phase_bit in stage.swaps]
        self.times = [sum(steps[:i]) for i in range(len(steps))]
        self.latency = sum(steps) + 1
        self.resets = max(steps) >= ram_depth

    def inputs(self) -> dict[str, int]:
        return super().inputs() | {"crossed": len(self.stage.swaps)}

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        delays, bits = Delays(m, self.ram_depth), self.after[0]
        lanes = [widen(ports[f"x{w}"], bits) for w in self.stage.inputs]
        for i, (lane_bit, phase_bit) in enumerate(self.stage.swaps):
            lows = [lane for lane in range(len(lanes)) if not lane >> lane_bit & 1]
            highs = [lane | 1 << lane_bit for lane in lows]
            low, crossed = Cat(lanes[n] for n in lows), ports["crossed"][i]
            high = delays.line(f"before{i}", Cat(lanes[n] for n in highs), 1 << phase_bit)
            late = delays.line(f"after{i}", Mux(crossed, high, low), 1 << phase_bit)
            for n, (a, b) in enumerate(zip(lows, highs, strict=True)):
                picked = Mux(crossed, lanes[a], high.word_select(n, 2 * bits))
                lanes[a], lanes[b] = late.word_select(n, 2 * bits), wire(m, f"swap{i}_{b}", picked)
        for n, lane in enumerate(lanes):
            m.d.comb += ports[f"y{n}"].eq(register(m, f"y{n}_q", lane))


class TapsBlock(_StageBlock):
    """The bins' delay lines, which step with `valid`. Ports s0.. select each tap's delay.

    Until a line has filled after reset, its tap shows `silence`, the spectrum of a zero input.
    """

    resets = True

    def __init__(
        self,
        stage: Taps,
        before: Sequence[int],
        after: Sequence[int],
        silence: np.ndarray,
        ram_depth: int,
    ) -> None:
        super().__init__(stage.name, before, after)
        self.stage, self.silence, self.ram_depth = stage, silence, ram_depth

    def inputs(self) -> dict[str, int]:
        bits = self.stage.select_bits
        return (
            super().inputs()
            | {"valid": 1}
            | numbered("s", [bits] * len(self.after) if bits else [])
        )

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        delays = Delays(m, self.ram_depth, ports["valid"])
        depth = max(max(slot) for lane in self.stage.choices for slot in lane)
        filled = Signal(depth, name="filled")
        m.d.sync += filled.eq(Mux(ports["valid"], Cat(1, filled), filled))
        for lane, (source, slots) in enumerate(
            zip(self.stage.inputs, self.stage.choices, strict=True)
        ):
            taps: dict[int, Value] = {0: ports[f"x{source}"]}
            for delay in sorted({delay for slot in slots for delay in slot} - {0}):
                start = max(taps)
                taps[delay] = delays.line(f"bin{lane}_{delay}", taps[start], delay - start)
            bits = self.before[source]
            silence = Cat(Const(int(part), bits).as_unsigned() for part in self.silence[lane])
            for n, slot in enumerate(slots, lane * len(slots)):
                options = [Cat(taps[delay], filled[delay - 1] if delay else 1) for delay in slot]
                picked = wire(m, f"tap{n}", pick(options, ports.get(f"s{n}", Const(0, 0))))
                m.d.comb += ports[f"y{n}"].eq(Mux(picked[-1], picked[:-1], silence))


def pick(options: Sequence[Value], select: Value) -> Value:
    """A tree of multiplexers. It ignores the bits of `select` that `options` do not need."""
    if len(options) == 1:
        return options[0]
    bit = (len(options) - 1).bit_length() - 1
    return Mux(select[bit], pick(options[1 << bit :], select), pick(options[: 1 << bit], select))

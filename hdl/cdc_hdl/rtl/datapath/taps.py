"""The bins' delay lines, for a core with several taps a bin."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal

from cdc_hdl.rtl.base.blocks import Logic, gives, register, takes, wire
from cdc_hdl.rtl.base.wiring import Netlist, Ports, Wiring
from cdc_hdl.rtl.memory.delay import ram, ram_pointers
from cdc_model.graph.graph import Taps
from cdc_model.graph.selects import pick

from .stages import stage_wires


class TapsBlock(Wiring):
    """A line for each bin, which steps once a block, and a multiplexer for each of its taps.

    The lines have no reset. Until one has filled, its tap shows `silence`, the spectrum of a zero
    input, which rounding leaves not quite zero.

    Polarisations that take `turns` follow one another down the same line. With a `latency` of 1,
    even the newest block is taken from the line.
    """

    def __init__(
        self,
        stage: Taps,
        before: Sequence[int],
        after: Sequence[int],
        silence: np.ndarray,
        ram_depth: int,
        turns: int,
        latency: int,
    ) -> None:
        self.stage, self.name = stage, stage.name
        self.purpose = f"Stage {stage.name}: each bin as it was some blocks ago. Latency {latency}."
        self.ports = stage_wires(before, after) | {
            "valid": takes(1, "A block is on x, so the lines step"),
            "s": takes([stage.select_bits] * len(after), "Each tap's index into its delays"),
        }
        distinct = cache(_Line)
        self.lines = [
            distinct(2 * before[source], choices, stage.select_bits, tuple(quiet), ram_depth)
            for source, choices, quiet in zip(
                stage.inputs, stage.steps(turns, latency), silence.tolist(), strict=True
            )
        ]
        for number, line in enumerate(dict.fromkeys(self.lines)):
            line.name = f"{stage.name}_line_{number}"

    def build(self, netlist: Netlist, io: Ports) -> None:
        ram_steps = sorted({far - near for line in self.lines for near, far in line.in_ram})
        state, ram_of = Ports(filled=()), cache(_LineRam)
        if longest := max(len(line.filled) for line in self.lines):
            shared = _LineState(self.name, longest, ram_steps)
            state = netlist.place("state", shared, valid=io.valid)
        for lane, (source, line) in enumerate(zip(self.stage.inputs, self.lines, strict=True)):
            taps, bits = slice(lane * len(line.y), (lane + 1) * len(line.y)), len(line.x)
            delayed = [netlist.net(f"bin{lane}_{far}_y", bits) for _, far in line.in_ram]
            placed = netlist.place(
                f"bin{lane}",
                line,
                io.valid,
                x=io.x[source],
                s=io.s[taps],
                filled=state.filled[: len(line.filled)],
                from_ram=delayed,
                y=io.y[taps],
            )
            for (near, far), x, y in zip(line.in_ram, placed.to_ram, delayed, strict=True):
                block, n = ram_of(self.name, bits, far - near), ram_steps.index(far - near)
                pointers = {"read": state.read[n], "write": state.write[n]}
                netlist.place(f"bin{lane}_{far}", block, valid=io.valid, x=x, y=y, **pointers)


class _Line(Logic):
    """To be placed under the enable `valid`. `choices` has the delays that each tap may take."""

    purpose = "One bin's delay line and its taps. Long stretches between taps are in RAMs outside."
    resets = False

    def __init__(
        self,
        bits: int,
        choices: Sequence[Sequence[int]],
        select_bits: int,
        silence: tuple[int, int],
        ram_depth: int,
    ) -> None:
        self.choices, self.silence = choices, silence
        delays = sorted({0}.union(*choices))
        self.stretches = list(pairwise(delays))
        self.in_ram = [(near, far) for near, far in self.stretches if far - near >= ram_depth]
        self.clocked = len(self.in_ram) < len(self.stretches)
        ports = {
            "x": takes(bits, "The bin"),
            "s": takes([select_bits] * len(choices), "Each tap's index into its delays"),
            "filled": takes(delays[-1], "Bit d is set once more than d blocks have gone by"),
            "to_ram": gives([bits] * len(self.in_ram), "The bin, at the start of each RAM"),
            "from_ram": takes([bits] * len(self.in_ram), "The bin, at its end"),
            "y": gives([bits] * len(choices), "The taps"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, line = Module(), {0: self.x}  # by delay
        for near, far in self.stretches:
            if (near, far) in self.in_ram:
                n = self.in_ram.index((near, far))
                m.d.comb += self.to_ram[n].eq(line[near])
                line[far] = self.from_ram[n]
            else:
                for delay in range(near + 1, far + 1):
                    line[delay] = register(m, f"x_q{delay}", line[delay - 1])
        filled, silence = Cat(1, self.filled), Cat(Const(x, len(self.x) // 2) for x in self.silence)
        for n, (delays, select, y) in enumerate(zip(self.choices, self.s, self.y, strict=True)):
            options = [Cat(line[delay], filled[delay]) for delay in delays]
            picked = wire(m, f"tap{n}", pick(options, select, Mux))
            m.d.comb += y.eq(Mux(picked[-1], picked[:-1], silence))
        return m


class _LineState(Logic):
    purpose = "What all the bins' delay lines share."

    def __init__(self, stage: str, longest: int, ram_steps: list[int]) -> None:
        self.name, self.ram_steps = f"{stage}_state", ram_steps
        addresses = [(steps - 1).bit_length() for steps in ram_steps]
        ports = {
            "valid": takes(1, "The lines step"),
            "filled": gives(longest, "Bit d is set once more than d blocks have gone by"),
            "read": gives(addresses, "The read address for each length of RAM"),
            "write": gives(addresses, "The write address"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        filled = Signal(len(self.filled), name="filled_q")
        m.d.sync += filled.eq(Mux(self.valid, Cat(1, filled), filled))
        m.d.comb += self.filled.eq(filled)
        for steps, read, write in zip(self.ram_steps, self.read, self.write, strict=True):
            pointers = ram_pointers(m, steps, self.valid)
            m.d.comb += [read.eq(pointers.read), write.eq(pointers.write)]
        return m


class _LineRam(Logic):
    def __init__(self, stage: str, bits: int, steps: int) -> None:
        self.name, self.steps = f"{stage}_ram_{steps}x{bits}", steps
        self.purpose = f"{steps} steps of a bin's delay line."
        ports = {
            "valid": takes(1, "The line steps"),
            "read": takes((steps - 1).bit_length(), "One place ahead of write"),
            "write": takes((steps - 1).bit_length(), "Goes round the RAM"),
            "x": takes(bits, "The bin"),
            "y": gives(bits, "The bin, delayed"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.y.eq(
            ram(m, "line", self.steps, self.x, self.write, self.valid, self.read, self.valid)
        )
        return m

"""The bins' delay lines, for a core with several taps a bin."""

from collections.abc import Sequence
from itertools import count, pairwise

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal

from cdc_hdl.rtl.base.blocks import Logic, Ports, gives, takes
from cdc_hdl.rtl.base.netlist import MUX, Netlist, Structure
from cdc_hdl.rtl.base.words import Word, constant, join, split
from cdc_hdl.rtl.memory.delay import ram, ram_pointers
from cdc_model.graph.graph import Taps
from cdc_model.graph.selects import pick

from .stages import stage_wires


class TapsBlock(Structure):
    """A line for each bin, which steps once a block, and a multiplexer for each of its taps.

    The lines have no reset. Until one has filled, its tap shows `silence`, the spectrum of a zero
    input, which rounding leaves not quite zero.
    """

    latency = 0

    def __init__(
        self,
        stage: Taps,
        before: Sequence[int],
        after: Sequence[int],
        silence: np.ndarray,
        ram_depth: int,
    ) -> None:
        self.stage, self.name, self.silence = stage, stage.name, silence
        self.purpose = f"Stage {stage.name}: each bin as it was some blocks ago. Latency 0."
        self.ports = stage_wires(before, after) | {
            "valid": takes(1, "A block is on x, so the lines step"),
            "s": takes([stage.select_bits] * len(after), "Each tap's index into its delays"),
        }
        # The delays at which each line is read. Between two of them lie registers, or a RAM.
        self.delays = [sorted({0}.union(*lane)) for lane in stage.choices]
        gaps = {far - near for delays in self.delays for near, far in pairwise(delays)}
        self.ram_steps = sorted(gap for gap in gaps if gap >= ram_depth)
        self._rams: dict[tuple[int, int], _LineRam] = {}

    def build(self, netlist: Netlist, io: Ports) -> None:
        state = Ports(filled=())
        if longest := max(delays[-1] for delays in self.delays):
            block = _LineState(self.name, longest, self.ram_steps)
            state = netlist.place("state", block, valid=io.valid)
        filled = split(constant(1, 1) + state.filled, 1)  # by delay
        for lane, (source, choices) in enumerate(
            zip(self.stage.inputs, self.stage.choices, strict=True)
        ):
            line = self._line(netlist, lane, io.x[source], io.valid, state)
            silence = join(constant(int(part), len(line[0]) // 2) for part in self.silence[lane])
            for n, tap in enumerate(choices, lane * len(choices)):
                options = [line[delay] + filled[delay] for delay in tap]
                picked = _multiplexer(netlist, f"tap{n}", options, io.s[n])
                netlist.drive(io.y[n], MUX, picked[-1:], picked[:-1], silence)

    def _line(
        self, netlist: Netlist, lane: int, word: Word, valid: Word, state: Ports
    ) -> dict[int, Word]:
        """A bin, by delay."""
        line = {0: word}
        for near, far in pairwise(self.delays[lane]):
            if far - near in self.ram_steps:
                n, shape = self.ram_steps.index(far - near), (len(word), far - near)
                block = self._rams.setdefault(shape, _LineRam(self.name, *shape))
                pointers = {"read": state.read[n], "write": state.write[n]}
                word = netlist.place(f"bin{lane}_{far}", block, valid=valid, x=word, **pointers).y
            else:
                for delay in range(near + 1, far + 1):
                    word = netlist.register(f"bin{lane}_q{delay}", word, valid)
            line[far] = word
        return line


def _multiplexer(netlist: Netlist, name: str, options: list[Word], select: Word) -> Word:
    numbers = count()

    def mux(bit: Word, high: Word, low: Word) -> Word:
        return netlist.gate(f"{name}_mux{next(numbers)}", len(low), MUX, bit, high, low)

    return pick(options, split(select, 1), mux)


class _LineState(Logic):
    purpose = "What all the bins' delay lines share."

    def __init__(self, stage: str, longest: int, ram_steps: list[int]) -> None:
        self.name, self.ram_steps = f"{stage}_state", ram_steps
        addresses = [(steps - 1).bit_length() for steps in ram_steps]
        self.ports = {
            "valid": takes(1, "The lines step"),
            "filled": gives(longest, "Bit d is set once more than d blocks have gone by"),
            "read": gives(addresses, "The read address for each length of RAM"),
            "write": gives(addresses, "The write address"),
        }

    def build(self, m: Module, io: Ports) -> None:
        filled = Signal(len(io.filled), name="filled_q")
        m.d.sync += filled.eq(Mux(io.valid, Cat(1, filled), filled))
        m.d.comb += io.filled.eq(filled)
        for steps, read, write in zip(self.ram_steps, io.read, io.write, strict=True):
            pointers = ram_pointers(m, steps, io.valid)
            m.d.comb += [read.eq(pointers.read), write.eq(pointers.write)]


class _LineRam(Logic):
    def __init__(self, stage: str, bits: int, steps: int) -> None:
        self.name, self.steps = f"{stage}_ram_{steps}x{bits}", steps
        self.purpose = f"{steps} steps of a bin's delay line."
        self.ports = {
            "valid": takes(1, "The line steps"),
            "read": takes((steps - 1).bit_length(), "One place ahead of write"),
            "write": takes((steps - 1).bit_length(), "Goes round the RAM"),
            "x": takes(bits, "The bin"),
            "y": gives(bits, "The bin, delayed"),
        }

    @property
    def resets(self) -> bool:
        return False

    def build(self, m: Module, io: Ports) -> None:
        m.d.comb += io.y.eq(ram(m, "line", self.steps, io.x, io.write, io.valid, io.read, io.valid))

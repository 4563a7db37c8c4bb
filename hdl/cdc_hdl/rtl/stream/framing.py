"""The gearboxes of a core that folds a block onto a few clocks. They are registers, not RAMs.

Their ports are those of gearbox.py. Registers can be read in any order, so the FFT gets each block
in the order that its first pass needs, and gives it back in that of its last.
"""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value

from cdc_hdl.rtl.base.blocks import Logic, gives, register, takes, wire
from cdc_hdl.rtl.base.wiring import Netlist, Ports, Wiring
from cdc_model.core.frames import InputFrame
from cdc_model.core.gearbox import Collection

from .gearbox import gearbox_ports


class Framer(Wiring):
    """Keeps the latest samples. With a block's last beat it copies them all, and sends the copy."""

    name = "input"
    purpose = "Cuts the stream into blocks, and sends each in the order of the first pass."

    def __init__(self, bits: int, bank_bits: int, frame: InputFrame, places: np.ndarray) -> None:
        self.ports = gearbox_ports(bits, frame.lanes, frame.fft_lanes, bank_bits)
        earlier = frame.block_size - frame.lanes
        self.history = _History(bits * frame.lanes, bits * earlier, bits * frame.overlap)
        self.sender = _Sender(bits, bank_bits, places)

    def build(self, netlist: Netlist, io: Ports) -> None:
        earlier = netlist.place("history", self.history, io.valid, data=io.data).earlier
        ports = {name: word for name, word in vars(io).items() if name != "data"}
        netlist.place("sender", self.sender, window=earlier + io.data, **ports)


class _History(Logic):
    name = "input_history"
    purpose = "The samples before this beat. Those of the first block's overlap start as zeros."

    def __init__(self, beat_bits: int, bits: int, overlap_bits: int) -> None:
        self.overlap_bits, self.resets = overlap_bits, overlap_bits > 0
        ports = {
            "data": takes(beat_bits, "A beat, while enabled"),
            "earlier": gives(bits, "The earliest lowest"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        older = Signal(len(self.earlier) - self.overlap_bits, name="older", reset_less=True)
        held = Cat(older, Signal(self.overlap_bits, name="latest"))
        m.d.sync += held.eq(Cat(held[len(self.data) :], self.data))
        m.d.comb += self.earlier.eq(held)
        return m


class _Sender(Logic):
    """It copies the window whenever it has nothing to send, so `valid` steers nothing wide."""

    name = "input_sender"
    purpose = "Copies a whole block, and shifts it out on consecutive clocks."

    def __init__(self, bits: int, bank_bits: int, places: np.ndarray) -> None:
        self.bits, self.places = bits, places
        ports = gearbox_ports(bits, 0, places.shape[1], bank_bits) | {
            "window": takes(bits * places.size, "The latest samples, the earliest lowest")
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        fold = len(self.places)
        beat_in, beat_out = (Signal(range(fold), name=name) for name in ("beat_in", "beat_out"))
        sending = Signal(name="sending")  # the copy has more beats behind the one on `block`
        coming = wire(m, "next", sending | self.valid & beat_in.all())
        m.d.sync += [
            beat_in.eq(beat_in + self.valid),
            beat_out.eq(beat_out + coming),
            sending.eq(coming & ~beat_out.all()),
        ]
        m.d.comb += self.coming.eq(coming)
        if len(self.bank):
            held = Signal(len(self.bank), name="bank_held", reset_less=True)
            m.d.comb += self.chosen.eq(Mux(sending, held, self.bank))
            m.d.sync += held.eq(self.chosen)
        beat: Value | None = None
        for phase, places in reversed(list(enumerate(self.places.tolist()))):
            copy = Cat(self.window.word_select(place, self.bits) for place in places)
            beat = register(m, f"phase{phase}", copy if beat is None else Mux(sending, beat, copy))
        m.d.comb += self.block.eq(beat)
        return m


class Collector(Logic):
    """The lines of registers that `Collection` describes."""

    name = "output"
    purpose = "Drops each block's overlap, and puts its results in the order of time."

    def __init__(self, bits: int, shape: Collection) -> None:
        self.bits, self.shape = bits, shape
        ports = gearbox_ports(bits, len(shape.lengths), shape.lanes.shape[1], 0)
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lengths, bits = self.shape.lengths, self.bits
        # Indexed [delay][lane]. Each delay is one register, for the lanes whose lines reach it.
        taps = [{lane: self.data.word_select(lane, bits) for lane in range(len(lengths))}]
        for delay in range(1, max(lengths) + 1):
            lanes = [lane for lane, length in enumerate(lengths) if length >= delay]
            late = register(m, f"data_q{delay}", Cat(taps[-1][lane] for lane in lanes))
            taps.append({lane: late.word_select(n, bits) for n, lane in enumerate(lanes)})

        coming = self.valid
        for delay in range(1, self.shape.wait + 1):
            coming = register(m, f"valid_q{delay}", coming, reset=True)
        beat = Signal(range(len(self.shape.lanes)), name="beat_out")
        m.d.sync += beat.eq(beat + coming)
        beats = [
            Cat(taps[delay][lane] for lane, delay in zip(lanes, delays, strict=True))
            for lanes, delays in zip(self.shape.lanes, self.shape.delays, strict=True)
        ]
        for bit in beat:
            beats = [Mux(bit, odd, even) for even, odd in zip(beats[::2], beats[1::2], strict=True)]
        m.d.comb += [self.coming.eq(coming), self.block.eq(register(m, "block_q", beats[0]))]
        return m

"""The gearboxes of a core that folds a block onto a few clocks. They are registers, not RAMs.

Their ports are those of gearbox.py. Registers can be read in any order, so the FFT gets each block
in the order that its first pass needs, and gives it back in that of its last.
"""

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value

from cdc_hdl.rtl.base.blocks import Logic, Ports, gives, register, takes, wire
from cdc_hdl.rtl.base.netlist import Netlist, Structure
from cdc_model.core.gearbox import Collection
from cdc_model.graph.graph import Graph

from .gearbox import gearbox_ports


class Framer(Structure):
    """Keeps the latest samples. With a block's last beat it copies them all, and sends the copy."""

    name = "input"
    purpose = "Cuts the stream into blocks, and sends each in the order of the first pass."
    latency = 0  # clocks from the beat that completes a block to `coming`

    def __init__(self, bits: int, bank_bits: int, graph: Graph) -> None:
        lanes = graph.step // graph.fold
        self.ports = gearbox_ports(bits, lanes, graph.fft_lanes, bank_bits)
        earlier, overlap = graph.fft_size - lanes, graph.fft_size - graph.step
        self.history = _History(bits * lanes, bits * earlier, bits * overlap)
        self.sender = _Sender(bits, bank_bits, graph.places)

    def build(self, netlist: Netlist, io: Ports) -> None:
        earlier = netlist.place("history", self.history, io.valid, data=io.data).earlier
        ports = {name: word for name, word in vars(io).items() if name != "data"}
        netlist.place("sender", self.sender, window=earlier + io.data, **ports)


class _History(Logic):
    name = "input_history"
    purpose = "The samples before this beat. Those of the first block's overlap start as zeros."

    def __init__(self, beat_bits: int, bits: int, overlap_bits: int) -> None:
        self.overlap_bits = overlap_bits
        self.ports = {
            "data": takes(beat_bits, "A beat, while enabled"),
            "earlier": gives(bits, "The earliest lowest"),
        }

    @property
    def resets(self) -> bool:
        return self.overlap_bits > 0

    def build(self, m: Module, io: Ports) -> None:
        older = Signal(len(io.earlier) - self.overlap_bits, name="older", reset_less=True)
        held = Cat(older, Signal(self.overlap_bits, name="latest"))
        m.d.sync += held.eq(Cat(held[len(io.data) :], io.data))
        m.d.comb += io.earlier.eq(held)


class _Sender(Logic):
    """It copies the window whenever it has nothing to send, so `valid` steers nothing wide."""

    name = "input_sender"
    purpose = "Copies a whole block, and shifts it out on consecutive clocks."

    def __init__(self, bits: int, bank_bits: int, places: np.ndarray) -> None:
        self.bits, self.places = bits, places
        self.ports = gearbox_ports(bits, 0, places.shape[1], bank_bits) | {
            "window": takes(bits * places.size, "The latest samples, the earliest lowest")
        }

    def build(self, m: Module, io: Ports) -> None:
        fold = len(self.places)
        beat_in, beat_out = (Signal(range(fold), name=name) for name in ("beat_in", "beat_out"))
        sending = Signal(name="sending")  # the copy has more beats behind the one on `block`
        coming = wire(m, "next", sending | io.valid & beat_in.all())
        m.d.sync += [
            beat_in.eq(beat_in + io.valid),
            beat_out.eq(beat_out + coming),
            sending.eq(coming & ~beat_out.all()),
        ]
        m.d.comb += io.coming.eq(coming)
        if len(io.bank):
            held = Signal(len(io.bank), name="bank_held", reset_less=True)
            m.d.comb += io.chosen.eq(Mux(sending, held, io.bank))
            m.d.sync += held.eq(io.chosen)
        beat: Value | None = None
        for phase, places in reversed(list(enumerate(self.places.tolist()))):
            copy = Cat(io.window.word_select(place, self.bits) for place in places)
            beat = register(m, f"phase{phase}", copy if beat is None else Mux(sending, beat, copy))
        m.d.comb += io.block.eq(beat)


class Collector(Logic):
    """The lines of registers that `Collection` describes."""

    name = "output"
    purpose = "Drops each block's overlap, and puts its results in the order of time."

    def __init__(self, bits: int, shape: Collection) -> None:
        self.bits, self.shape = bits, shape
        self.tail = shape.wait + 1  # clocks from a block's first beat in to its first beat out
        self.ports = gearbox_ports(bits, len(shape.lengths), shape.lanes.shape[1], 0)

    def build(self, m: Module, io: Ports) -> None:
        lengths, bits = self.shape.lengths, self.bits
        # Indexed [delay][lane]. Each delay is one register, for the lanes whose lines reach it.
        taps = [{lane: io.data.word_select(lane, bits) for lane in range(len(lengths))}]
        for delay in range(1, max(lengths) + 1):
            lanes = [lane for lane, length in enumerate(lengths) if length >= delay]
            late = register(m, f"data_q{delay}", Cat(taps[-1][lane] for lane in lanes))
            taps.append({lane: late.word_select(n, bits) for n, lane in enumerate(lanes)})

        coming = io.valid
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
        m.d.comb += [io.coming.eq(coming), io.block.eq(register(m, "block_q", beats[0]))]

"""The datapath of all polarisations, from the input stream to the output stream."""

import numpy as np
from amaranth.hdl import Module

from cdc_hdl.rtl.base.blocks import Logic, Ports, gives, register, takes
from cdc_hdl.rtl.base.netlist import COPY, Netlist, Structure
from cdc_hdl.rtl.base.words import Word, join, split, widen
from cdc_hdl.rtl.memory.rom import Rom
from cdc_hdl.rtl.stream.framing import Collector, Framer
from cdc_hdl.rtl.stream.gearbox import Gearbox, Window
from cdc_model.core.description import Description
from cdc_model.core.gearbox import collection_of
from cdc_model.core.monitor import bin_wires, fft_stages
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph import Compute, Exchange

from .control import Control, TimedStage
from .stages import ComputeBlock, ExchangeBlock
from .taps import TapsBlock

# The ports of `Control` that are the pipeline's too.
_STATUS = (
    *("result_valid", "overflow", "saturated", "block_done"),
    *("fetch", "phase", "chosen", "transformed"),
)


class Pipeline(Structure):
    """Takes a beat on any clock, and gives it back `latency` clocks after its block is whole.

    The coefficient store is outside: `fetch`, `phase` and `chosen` ask it for `w`.
    """

    name = "pipeline"
    purpose = "Overlap-save: cuts the stream into blocks, and takes each through every stage."

    def __init__(self, model: FixedCore) -> None:
        core = model.description
        graph, pols, monitor = core.graph, core.polarizations, core.monitor
        self.graph, self.polarizations, self.monitor = graph, pols, monitor
        self.bank_bits, self.word_bits = core.store.bank_bits, core.store.word_bits
        ram_depth, lanes = core.techniques.ram_depth, core.input.lanes

        bits_in, bits_out = 2 * pols * graph.input_bits, 2 * pols * graph.output_bits
        self.fast = core.techniques.control_registers
        self.intake = _Intake(bits_in * lanes, self.bank_bits) if self.fast else None
        self.front = _front(core, bits_in)
        self.back = _back(core, bits_out)
        self.stages = _timed_stages(model, ram_depth)
        tail = core.timing.tail
        watched = self.stages[fft_stages(graph)] if monitor else None
        self.control = Control(
            self.stages, tail, bool(self.back), graph.fold, pols, self.bank_bits, ram_depth, watched
        )

        words = [self.word_bits] * (core.store.lanes if self.word_bits else 0)
        signs = [2 * pols] * (monitor.pairs if monitor else 0)
        self.ports = {
            "valid": takes(1, "A beat is on data"),
            "data": takes(bits_in * lanes, "Samples, as on s_axis_tdata"),
            "bank": takes(self.bank_bits, "Sampled with a block's last beat"),
            "w": takes(words, "The store's words, a clock after fetch"),
            "result": gives(bits_out * lanes, "Samples, as on m_axis_tdata"),
            "upper": gives(signs, "The signs of the monitor's upper bins, with transformed"),
            "lower": gives(signs, "Those of its lower bins"),
        } | {name: self.control.ports[name] for name in _STATUS}

    def build(self, netlist: Netlist, io: Ports) -> None:
        graph, pols = self.graph, self.polarizations
        # The ports hold one polarisation after the other, and a gearbox one lane after the other.
        valid, data, bank = io.valid, _transpose(io.data, pols, 2 * graph.input_bits), io.bank
        if self.intake:
            late = netlist.place("intake", self.intake, valid=valid, data=data, bank=bank)
            valid, data, bank = late.valid_q, late.data_q, late.bank_q
        moves = valid if isinstance(self.front, Window) else ()
        front = netlist.place("frame", self.front, moves, valid=valid, data=data, bank=bank)
        control = netlist.place(
            "control",
            self.control,
            coming=front.coming,
            bank=front.chosen,
            flags=[
                netlist.net(f"{block.name}_overflow", bits)
                for (block, *_), bits in zip(self.stages, self.control.flag_bits, strict=True)
            ],
            leaving=netlist.net("leaving", 1 if self.back else 0),
            **{name: getattr(io, name) for name in _STATUS},
        )
        samples = split(front.block, 2 * graph.input_bits)
        streams = [samples[pol::pols] for pol in range(pols)]
        for (block, *_), steer, flags in zip(
            self.stages, control.steer, control.flags, strict=True
        ):
            if self.control.watched and block is self.control.watched.block:
                self._give_signs(netlist, io, streams)
            shared = self._shared_inputs(netlist, block, io.w, steer)
            for pol, wires in enumerate(streams):
                name = block.name if pols == 1 else f"{block.name}_{'xy'[pol]}"
                flag = {"overflow": flags[pol : pol + 1]} if flags else {}
                streams[pol] = netlist.place(name, block, x=wires, **shared, **flag).y

        result = join(widen(x[n], graph.output_bits) for x in streams for n in graph.outputs)
        if self.back:
            data = _transpose(result, pols, 2 * graph.output_bits)
            back = netlist.place(
                "unframe", self.back, valid=control.finished, data=data, coming=control.leaving
            )
            result = _transpose(back.block, graph.step // graph.fold, 2 * graph.output_bits)
        elif self.fast:
            result = netlist.register("result_q", result)
        netlist.drive(io.result, COPY, result)

    def _give_signs(self, netlist: Netlist, io: Ports, spectra: list[list[Word]]) -> None:
        assert self.monitor
        wires = bin_wires(self.graph)
        for ports, below in ((io.upper, 0), (io.lower, self.monitor.apart_bins)):
            for port, k in zip(ports, self.monitor.bins, strict=True):
                values = [
                    spectrum[wires[(k - below) % self.graph.fft_size]] for spectrum in spectra
                ]
                parts = (part for value in values for part in split(value, len(value) // 2))
                netlist.drive(port, COPY, join(part[-1:] for part in parts))

    def _shared_inputs(
        self,
        netlist: Netlist,
        block: ComputeBlock | ExchangeBlock | TapsBlock,
        words: list[Word],
        steer: Word,
    ) -> dict[str, Word | list[Word]]:
        """A stage's coefficients or control, which serve every polarisation."""
        value_bits = 2 * self.graph.coefficient_bits  # a word's delay select lies above them
        if isinstance(block, ExchangeBlock):
            return {"crossed": steer}
        if isinstance(block, TapsBlock):
            return {"valid": steer, "s": [word[value_bits:] for word in words]}
        if block.stage.rom is None:
            return {"c": [word[:value_bits] for word in words] if block.stage.reads_store else []}
        lanes, bits = zip(*block.stage.rom_lanes, strict=True)
        purpose = f"The twiddles of stage {block.name}, by phase."
        rom = Rom(f"{block.name}_rom", purpose, np.stack(lanes, axis=1), list(bits))
        return {"c": netlist.place(rom.name, rom, address=steer).w}


class _Intake(Logic):
    name = "intake"
    purpose = "Registers the input, so that the wide enables behind it do not come from a port."

    def __init__(self, bits: int, bank_bits: int) -> None:
        self.ports = {}
        for name, width in {"valid": 1, "data": bits, "bank": bank_bits}.items():
            self.ports[name] = takes(width, "As on the pipeline")
            self.ports[f"{name}_q"] = gives(width, "A clock later")

    def build(self, m: Module, io: Ports) -> None:
        m.d.comb += io.valid_q.eq(register(m, "valid_held", io.valid, reset=True))
        m.d.comb += io.data_q.eq(register(m, "data_held", io.data))
        if len(io.bank):
            m.d.comb += io.bank_q.eq(register(m, "bank_held", io.bank))


def _front(core: Description, bits: int) -> Window | Framer | Gearbox:
    frame, bank_bits = core.input, core.store.bank_bits
    if frame.buffer == "ram":
        return Gearbox("input", bits, bank_bits, frame.gearbox, core.techniques.control_registers)
    if frame.buffer == "registers":
        return Framer(bits, bank_bits, core.graph)
    return Window(bits, frame.step, frame.fft_lanes, bank_bits)


def _back(core: Description, bits: int) -> Collector | Gearbox | None:
    if core.output.buffer == "ram":
        return Gearbox("output", bits, 0, core.output.gearbox, core.techniques.control_registers)
    return Collector(bits, collection_of(core.graph)) if core.output.buffer != "none" else None


def _timed_stages(core: FixedCore, ram_depth: int) -> list[TimedStage]:
    graph, adders = core.graph, core.description.techniques.adders
    cuts, fast = core.description.cuts, core.description.techniques.control_registers
    timed, time = [], 1  # a beat reaches the first stage a clock after `coming`
    block: ComputeBlock | ExchangeBlock | TapsBlock
    for stage, before, after in zip(graph.stages, graph.widths, graph.widths[1:], strict=False):
        if isinstance(stage, Compute):
            block = ComputeBlock(stage, before, after, cuts[stage.name], adders, fast)
        elif isinstance(stage, Exchange):
            block = ExchangeBlock(stage, before, after, ram_depth, fast)
        else:
            block = TapsBlock(stage, before, after, core.stream().silence, ram_depth)
        timed.append(TimedStage(block, time, time + block.latency))
        time += block.latency
    return timed


def _transpose(word: Word, rows: int, bits: int) -> Word:
    """Samples of `bits` bits that lie row after row, laid out column after column."""
    samples = split(word, bits)
    columns = len(samples) // rows
    return join(sample for column in range(columns) for sample in samples[column::columns])

"""The datapath of all polarisations, from the input stream to the output stream."""

from typing import Any, assert_never

import numpy as np
from amaranth.hdl import Module

from cdc_hdl.rtl.base.blocks import Block, Logic, gives, register, takes
from cdc_hdl.rtl.base.glue import Register
from cdc_hdl.rtl.base.wiring import Netlist, Ports, Wiring
from cdc_hdl.rtl.base.words import Word, join, split, widen
from cdc_hdl.rtl.memory.rom import Rom
from cdc_hdl.rtl.stream.framing import Collector, Framer
from cdc_hdl.rtl.stream.gearbox import Gearbox, Window
from cdc_hdl.rtl.stream.rows_in import RowsIn
from cdc_hdl.rtl.stream.rows_out import RowsOut
from cdc_model.core.description import Description
from cdc_model.core.gearbox import collection_of
from cdc_model.core.monitor import Monitor, bin_wires, fft_stages
from cdc_model.core.pipeline import TimedStage
from cdc_model.core.store import lanes_of
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph import Compute, Exchange, Stage, Taps

from .control import control_of
from .stages import ComputeBlock, ExchangeBlock
from .table_select import TableSelect
from .taps import TapsBlock

# The ports of `Control` that are the pipeline's too.
_STATUS = (
    *("result_valid", "overflow", "saturated", "block_done"),
    *("fetch", "phase", "chosen", "transformed"),
)


class Pipeline(Wiring):
    """Takes a beat on any clock. The description's `timing` says when it comes back.

    The coefficient store is outside: `fetch`, `phase` and `chosen` ask it for `w`.
    """

    name = "pipeline"
    purpose = "Overlap-save: cuts the stream into blocks, and takes each through every stage."

    def __init__(self, model: FixedCore) -> None:
        self.model, self.core = model, model.description
        core, store = self.core, self.core.store
        self.control = control_of(core)
        # The bits of one lane of all polarisations, on each side.
        self.bits_in = 2 * core.polarizations * core.input.bits
        self.bits_out = 2 * core.polarizations * core.output.bits
        words = store.lane_bits if store.word_bits else []
        signs = [2 * core.polarizations] * (core.monitor.pairs if core.monitor else 0)
        self.ports = {
            "valid": takes(1, "A beat is on data"),
            "data": takes(self.bits_in * core.input.lanes, "Samples, as on s_axis_tdata"),
            "bank": takes(store.bank_bits, "Sampled with a block's last beat"),
            "w": takes(words, "The store's words, a clock after fetch"),
            "result": gives(self.bits_out * core.output.lanes, "Samples, as on m_axis_tdata"),
            "upper": gives(signs, "The signs of the monitor's upper bins, with transformed"),
            "lower": gives(signs, "Those of its lower bins"),
        } | {name: self.control.ports[name] for name in _STATUS}

    def build(self, netlist: Netlist, io: Ports) -> None:
        core, graph = self.core, self.core.graph
        front = self._input(netlist, io)
        rows = core.output.buffer == "rows"  # which then gives the result's valid and overflow
        status = [name for name in _STATUS if not (rows and name in ("result_valid", "overflow"))]
        control = netlist.place(
            "control",
            self.control,
            coming=front.coming,
            bank=front.chosen,
            flags=[
                netlist.net(f"{stage.name}_overflow", len(flags))
                for stage, flags in zip(graph.stages, self.control.flags, strict=True)
            ],
            leaving=netlist.net("leaving", len(self.control.leaving)),
            **{name: getattr(io, name) for name in status},
        )
        samples = split(front.block, 2 * core.input.bits)
        if core.input.buffer == "rows":
            paths = [
                samples[n : n + graph.fft_size] for n in range(0, len(samples), graph.fft_size)
            ]
        else:
            paths = [samples[path :: core.datapaths] for path in range(core.datapaths)]
        for n, timed in enumerate(core.timing.stages):
            stage = timed.stage
            if core.monitor and n == fft_stages(graph):
                self._give_signs(netlist, io, core.monitor, paths, control.first_spectrum)
            block = _stage_block(self.model, timed, *graph.widths[n : n + 2])
            shared = self._shared_inputs(netlist, stage, control.steer[n])
            stored = self._stored_inputs(netlist, stage, io.w, control.steer)
            for path, wires in enumerate(paths):
                name = stage.name if len(paths) == 1 else f"{stage.name}_{'xy'[path]}"
                flag = {"overflow": control.flags[n][path : path + 1]} if control.flags[n] else {}
                given = shared | stored[path % len(stored)] | flag
                paths[path] = netlist.place(name, block, control.busy[n], x=wires, **given).y
        results = join(widen(x[n], core.output.bits) for x in paths for n in graph.outputs)
        netlist.connect(io.result, self._output(netlist, io, control, results))

    def _input(self, netlist: Netlist, io: Ports) -> Ports:
        """Place the input buffer, and return its ports."""
        core, frame, bits = self.core, self.core.input, self.bits_in
        # The ports hold one polarisation after the other, and so do rows. Any other buffer holds
        # one lane after the other.
        data = io.data
        if frame.buffer != "rows":
            data = _transpose(data, core.polarizations, 2 * frame.bits)
        given = {"valid": io.valid, "data": data, "bank": io.bank}
        if registered := core.techniques.control_registers:
            late = netlist.place("intake", _Intake(len(data), len(io.bank)), **given)
            given = {name: getattr(late, f"{name}_q") for name in given}
        match frame.buffer:
            case "window":
                window = Window(bits, frame.lanes, frame.block_size, len(io.bank))
                return netlist.place("frame", window, given["valid"], **given)
            case "rows":
                rows = RowsIn(2 * frame.bits, len(io.bank), frame, core.polarizations, core.turns)
                return netlist.place("frame", rows, **given)
            case "registers":
                framer = Framer(bits, len(io.bank), frame, core.graph.places)
                return netlist.place("frame", framer, **given)
            case "ram":
                gearbox = Gearbox("input", bits, len(io.bank), frame.gearbox, registered)
                return netlist.place("frame", gearbox, **given)
            case unknown:
                assert_never(unknown)

    def _output(self, netlist: Netlist, io: Ports, control: Ports, results: Word) -> Word:
        """The last stage's `results` as beats of the output."""
        core, frame = self.core, self.core.output
        registered = core.techniques.control_registers
        buffer: Block
        if registered and frame.buffer in ("none", "rows"):
            purpose = "Holds the result for a clock, until its overflow is known."
            late = Register("result", purpose, len(results))
            results = netlist.place("control_result", late, d=results).q
        match frame.buffer:
            case "none":
                return results
            case "rows":
                rows = netlist.place(
                    "unframe",
                    RowsOut(2 * frame.bits, frame, core.polarizations, core.turns, registered),
                    valid=control.result_valid,
                    data=results,
                    overflowed=control.overflow,
                    beat_valid=io.result_valid,
                    overflow=io.overflow,
                )
                return tuple(rows.beat)
            case "registers":
                buffer = Collector(self.bits_out, collection_of(core.graph))
            case "ram":
                buffer = Gearbox("output", self.bits_out, 0, frame.gearbox, registered)
            case unknown:
                assert_never(unknown)
        data = _transpose(results, core.polarizations, 2 * frame.bits)
        given = {"valid": control.finished, "data": data, "coming": control.leaving}
        beat = netlist.place("unframe", buffer, **given).block
        return _transpose(beat, frame.lanes, 2 * frame.bits)

    def _give_signs(
        self, netlist: Netlist, io: Ports, monitor: Monitor, spectra: list[list[Word]], first: Word
    ) -> None:
        """In a shared datapath, `first` marks X, whose signs then wait for those of Y."""
        wires, size = bin_wires(self.core.graph), self.core.input.block_size
        bins = [(k - below) % size for below in (0, monitor.apart_bins) for k in monitor.bins]
        values = ([spectrum[wires[k]] for k in bins] for spectrum in spectra)
        signs = [join((x[len(x) // 2 - 1], x[-1]) for x in each) for each in values]
        if first:
            held = Register("monitor_signs", "X's signs, until Y's come.", len(signs[0]))
            signs.insert(0, netlist.place("monitor", held, first, d=signs[0]).q)
        for port, *pairs in zip(io.upper + io.lower, *(split(x, 2) for x in signs), strict=True):
            netlist.connect(port, join(pairs))

    def _stored_inputs(
        self, netlist: Netlist, stage: Stage, words: list[Word], steering: list[Word]
    ) -> list[dict[str, Word | list[Word]]]:
        """What a stage takes from the coefficient store: for all datapaths, or for each."""
        graph, value_bits = self.core.graph, 2 * self.core.graph.value_bits.ravel()
        if isinstance(stage, Taps):  # a word's delay select lies above its value
            port, reader = "s", graph.filter_stage
            tables = [
                [words[n][value_bits[n] :] if words else () for n in own]
                for own in lanes_of(graph, stage)
            ]
        elif isinstance(stage, Compute) and stage.reads_store:
            port, reader = "c", stage
            tables = [[words[n][: value_bits[n]] for n in own] for own in lanes_of(graph, stage)]
        else:
            return [{}]
        if self.core.selects_tables and any(tables[0]):
            (x, y), turn = tables, steering[graph.stages.index(reader)]
            block = TableSelect(stage.name, [len(word) for word in x])
            placed = netlist.place(block.name, block, coming=turn[:1], of_y=turn[1:], x=x, y=y)
            tables = [placed.w]
        return [{port: table} for table in tables]

    def _shared_inputs(
        self, netlist: Netlist, stage: Stage, steer: Word
    ) -> dict[str, Word | list[Word]]:
        """A stage's twiddles or control, which all datapaths share."""
        if isinstance(stage, Exchange):
            return {"crossed": steer}
        if isinstance(stage, Taps):
            return {"valid": steer}
        if stage.rom is None:
            return {}
        lanes, bits = zip(*stage.rom_lanes, strict=True)
        purpose = f"The twiddles of stage {stage.name}, by phase."
        rom = Rom(f"{stage.name}_rom", purpose, np.stack(lanes, axis=1), list(bits))
        return {"c": netlist.place(rom.name, rom, address=steer).w}


def _stage_block(
    model: FixedCore, timed: TimedStage, before: tuple[int, ...], after: tuple[int, ...]
) -> Block:
    core: Description = model.description
    techniques, registered = core.techniques, core.techniques.control_registers
    match stage := timed.stage:
        case Compute():
            cuts = core.cuts[stage.name]
            adders, late = techniques.adders, techniques.late_limiters
            return ComputeBlock(stage, before, after, cuts, adders, registered, late)
        case Exchange():
            return ExchangeBlock(stage, before, after, techniques.ram_depth, registered)
        case Taps():
            silence, latency = model.stream().silence, timed.end - timed.start
            return TapsBlock(
                stage, before, after, silence, techniques.ram_depth, core.turns, latency
            )
        case _:
            assert_never(stage)


class _Intake(Logic):
    name = "intake"
    purpose = "Registers the input, so that the wide enables after it do not come from a port."

    def __init__(self, bits: int, bank_bits: int) -> None:
        ports = {}
        for name, width in {"valid": 1, "data": bits, "bank": bank_bits}.items():
            ports[name] = takes(width, "As on the pipeline")
            ports[f"{name}_q"] = gives(width, "A clock later")
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.valid_q.eq(register(m, "valid_held", self.valid, reset=True))
        m.d.comb += self.data_q.eq(register(m, "data_held", self.data))
        if len(self.bank):
            m.d.comb += self.bank_q.eq(register(m, "bank_held", self.bank))
        return m


def _transpose(word: Word, rows: int, bits: int) -> Word:
    """Samples of `bits` bits that lie row after row, laid out column after column."""
    samples = split(word, bits)
    columns = len(samples) // rows
    return join(sample for column in range(columns) for sample in samples[column::columns])

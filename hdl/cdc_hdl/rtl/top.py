"""The top module: the pipeline, its coefficient store, and any bus and backpressure."""

from collections.abc import Sequence

import numpy as np
from amaranth.hdl import Module, Mux, Signal

from cdc_model.execute.fixed import FixedCore

from .base.blocks import Logic, Pin, Port, Ports, gives, takes
from .base.netlist import AND, COPY, Netlist, Structure
from .base.words import Word, constant
from .bus.monitor import MonitorBlock
from .bus.registers import MONITOR_PORTS, Registers
from .bus.stores import FoldedStore, ParallelStore
from .datapath.pipeline import Pipeline
from .memory.rom import Rom
from .stream.options import LastBeat, repacked


class Top(Structure):
    """`pins` are the members of `CdcCore`, which documents them."""

    name = ""
    purpose = "The core. Its datasheet describes the ports."

    def __init__(
        self,
        model: FixedCore,
        pipeline: Pipeline,
        registers: Registers | None,
        pins: Sequence[Pin],
    ) -> None:
        self.model, self.pipeline, self.registers = model, pipeline, registers
        self.ports = {name: Port(direction, bits, "") for name, direction, bits in pins}

    def build(self, netlist: Netlist, io: Ports) -> None:
        graph, options, bits = self.model.graph, self.model.spec.core, self.pipeline.word_bits
        advance = netlist.net("advance", int(options.tready))
        lanes = graph.table_words // graph.fold
        pipeline = netlist.place(
            "pipeline",
            self.pipeline,
            advance,
            valid=io.s_axis_tvalid,
            data=repacked(io.s_axis_tdata, options.input_field_bits, options.input_bits),
            bank=getattr(io, "bank", ()),
            w=[netlist.net(f"w{n}", bits) for n in range(lanes)],
        )
        tables = [table.words(graph).reshape(graph.fold, -1) for table in self.model.tables]
        if self.registers:
            self._programmable_store(netlist, io, self.registers, pipeline, tables[0], advance)
        elif bits:
            # Spare codes of `bank` repeat the last bank.
            spare = tables[-1:] * ((1 << self.pipeline.bank_bits) - len(tables))
            purpose = "The bins' coefficients. An address is the bank, above the phase."
            rom = Rom("coefficient_rom", purpose, np.concatenate(tables + spare), bits)
            address = pipeline.phase + pipeline.chosen
            netlist.place("store", rom, advance, address=address, w=pipeline.w)
        self._output(netlist, io, pipeline, advance)

    def _output(self, netlist: Netlist, io: Ports, pipeline: Ports, advance: Word) -> None:
        options, fold = self.model.spec.core, self.model.graph.fold
        beat, valid = pipeline.result + pipeline.overflow, pipeline.result_valid
        if advance:
            skid = netlist.place(
                "control",
                Skid(len(beat)),
                offered=valid,
                beat=beat,
                ready=io.m_axis_tready,
                advance=advance,
            )
            netlist.drive(io.s_axis_tready, COPY, advance)
            beat, valid = skid.out, skid.valid
        samples = repacked(beat[:-1], options.output_bits, options.output_field_bits)
        netlist.drive(io.m_axis_tdata, COPY, samples)
        netlist.drive(io.overflow, COPY, beat[-1:])
        netlist.drive(io.m_axis_tvalid, COPY, valid)
        if options.tuser:
            netlist.drive(io.m_axis_tuser, COPY, beat[-1:])
        if options.tlast and fold == 1:
            netlist.drive(io.m_axis_tlast, COPY, valid)
        elif options.tlast:
            counter, ready = LastBeat(fold, options.tready), getattr(io, "m_axis_tready", ())
            netlist.place("last_beat", counter, valid=valid, ready=ready, last=io.m_axis_tlast)

    def _programmable_store(
        self,
        netlist: Netlist,
        io: Ports,
        registers: Registers,
        pipeline: Ports,
        initial: np.ndarray,
        advance: Word,
    ) -> None:
        events = pipeline.block_done + pipeline.saturated
        if advance:  # a pulse lasts as long as the pipeline holds, and must count only once
            events = netlist.gate("events", len(events), AND, events, advance * len(events))
        watched = {}
        if registers.monitor:
            watched = self._monitor(netlist, registers.monitor, pipeline, advance)
        bus = netlist.place(
            "registers",
            registers,
            block_done=events[:1],
            saturated=events[1:],
            swapped=netlist.net("swapped", 1),
            **{name: getattr(io, f"s_axil_{name}") for name in registers.bus},
            **watched,
        )
        ports = {name: getattr(bus, name) for name in ("write", "index", "word", "pending")}
        ports |= {"swapped": bus.swapped, "w": pipeline.w}
        if self.model.graph.fold == 1:
            netlist.place("store", ParallelStore(initial, self.pipeline.word_bits), **ports)
            return
        netlist.place(
            "store",
            FoldedStore(initial, self.pipeline.word_bits),
            loaded=bus.loaded,
            advance=advance or constant(1, 1),
            fetch=pipeline.fetch,
            phase=pipeline.phase,
            **ports,
        )

    def _monitor(
        self, netlist: Netlist, block: MonitorBlock, pipeline: Ports, advance: Word
    ) -> dict[str, Word | list[Word]]:
        """Returns the ports that it shares with the registers."""
        monitor = netlist.place(
            "monitor",
            block,
            setting=netlist.net("monitor_setting", 32),
            restart=netlist.net("monitor_restart", 1),
            valid=pipeline.transformed,
            advance=advance or constant(1, 1),
            upper=pipeline.upper,
            lower=pipeline.lower,
        )
        return {name: getattr(monitor, name) for name in MONITOR_PORTS}


class Skid(Logic):
    """With it, the enable of the whole pipeline comes from a register rather than from `ready`."""

    name = "skid"
    purpose = "Catches the beat that is on its way when the receiver stops being ready."

    def __init__(self, bits: int) -> None:
        self.ports = {
            "offered": takes(1, "The pipeline has a beat"),
            "beat": takes(bits, "Its samples, below its overflow"),
            "ready": takes(1, "The receiver takes out"),
            "advance": gives(1, "The pipeline may move"),
            "valid": gives(1, "A beat is on out"),
            "out": gives(bits, "The beat that was caught, or else the pipeline's"),
        }

    def build(self, m: Module, io: Ports) -> None:
        skid, full = Signal(len(io.beat), name="skid", reset_less=True), Signal(name="skid_full")
        m.d.comb += [
            io.out.eq(Mux(full, skid, io.beat)),
            io.valid.eq(full | io.offered),
            io.advance.eq(~full),
        ]
        m.d.sync += [skid.eq(io.out), full.eq(io.valid & ~io.ready)]

"""The whole core, as an Amaranth component."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cdc_model.graph.fixed import FixedCore

from .blocks import Ports, place
from .bus import Registers, axi_lite
from .pipeline import Pipeline
from .register_map import register_map
from .rom import Rom
from .stores import FoldedStore, ParallelStore


class CdcCore(wiring.Component):
    """Chromatic dispersion compensation, in the `sync` domain, bit for bit as `model` does it.

    It takes a beat on every clock. A block's first output beat comes `latency_cycles` after its
    last input beat.

    Members
    -------
    s_axis, m_axis
        Streams whose payload is indexed [polarisation][lane], with fields `i` and `q`. They are
        always ready unless the spec has `core.tready`.
    overflow
        High with the last output beat of a block in which any value saturated.
    bank
        Only with a ROM of several banks. It is sampled with a block's last input beat.
    s_axil
        Only with programmable coefficients: the AXI4-Lite port.
    """

    def __init__(self, model: FixedCore) -> None:
        self.model, self._pipeline = model, Pipeline(model)
        options = model.spec.core
        self._registers = None

        def samples(bits: int) -> stream.Signature:
            sample = data.StructLayout({"i": signed(bits), "q": signed(bits)})
            layout = data.ArrayLayout(
                data.ArrayLayout(sample, model.spec.lanes), options.polarizations
            )
            return stream.Signature(layout, always_ready=not options.tready)

        members = {
            "s_axis": In(samples(options.input_bits)),
            "m_axis": Out(samples(options.output_bits)),
            "overflow": Out(1),
        }
        if self._pipeline.bank_bits:
            members["bank"] = In(self._pipeline.bank_bits)
        if options.coefficients == "programmable":
            self._registers = Registers(register_map(model))
            members["s_axil"] = In(axi_lite(self._registers.layout.address_bits))
        super().__init__(members)

    @property
    def latency_cycles(self) -> int:
        return self._pipeline.latency

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipeline = self._pipeline
        advance = Signal(name="advance") if self.model.spec.core.tready else None
        widths = {name: bits for name, bits in pipeline.inputs().items() if name.startswith("w")}
        words = {name: Signal(bits, name=name) for name, bits in widths.items()}
        inputs = {"valid": self.s_axis.valid, "data": self.s_axis.payload.as_value()}
        inputs |= {"bank": self.bank} if pipeline.bank_bits else {}
        results = place(m, platform, "pipeline", pipeline, inputs | words, enable=advance)
        if words:
            self._store(m, platform, results, words, advance)

        beat, valid = Cat(results["result"], results["overflow"]), results["result_valid"]
        if advance is not None:
            # A skid register takes the beat that was on its way, so that `advance` is registered.
            skid, full = Signal(len(beat), name="skid", reset_less=True), Signal(name="skid_full")
            m.d.sync += [
                skid.eq(Mux(full, skid, beat)),
                full.eq((full | valid) & ~self.m_axis.ready),
            ]
            m.d.comb += [advance.eq(~full), self.s_axis.ready.eq(advance)]
            beat, valid = Mux(full, skid, beat), full | valid
        m.d.comb += [Cat(self.m_axis.payload, self.overflow).eq(beat), self.m_axis.valid.eq(valid)]
        return m

    def _store(
        self, m: Module, platform: Any, asks: Ports, words: Ports, advance: Value | None
    ) -> None:
        graph, bits = self.model.graph, self._pipeline.word_bits
        tables = [table.words(graph).reshape(graph.fold, -1) for table in self.model.tables]
        if self._registers is None:
            # Spare codes of `bank` repeat the last bank.
            spare = tables[-1:] * ((1 << self._pipeline.bank_bits) - len(tables))
            rom = Rom("coefficient_rom", np.concatenate(tables + spare), bits)
            address = Cat(asks[name] for name in ("phase", "chosen") if name in asks)
            place(m, platform, "store", rom, {"address": address}, enable=advance, outputs=words)
            return
        moving, swapped = Const(1) if advance is None else advance, Signal(name="swapped")
        bus = {name: getattr(self.s_axil, name) for name in self._registers.bus}
        events = {name: Mux(moving, asks[name], 0) for name in ("block_done", "saturated")}
        control = place(
            m,
            platform,
            "registers",
            self._registers,
            bus | events | {"swapped": swapped},
            outputs=bus,
        )
        store = (ParallelStore if graph.fold == 1 else FoldedStore)(tables[0], bits)
        inputs = control | asks | {"advance": moving}
        place(m, platform, "store", store, inputs, outputs=words | {"swapped": swapped})

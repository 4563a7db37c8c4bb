"""The whole core, as an Amaranth component."""

from typing import Any

from amaranth.hdl import Module, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cdc_model.execute.fixed import FixedCore

from .base.blocks import Pin
from .base.elaborate import elaborate
from .bus.monitor import MonitorBlock
from .bus.registers import Registers, axi_lite
from .datapath.pipeline import Pipeline
from .top import Top

_AXI_STREAM = {"payload": "tdata", "valid": "tvalid", "ready": "tready"}


class CdcCore(wiring.Component):
    """Chromatic dispersion compensation, in the `sync` domain, bit for bit as `model` does it.

    It takes a beat on every clock. A block's first output beat comes `latency_cycles` after its
    last input beat.

    Members
    -------
    s_axis, m_axis
        Streams whose payload is indexed [polarisation][lane], with fields `i` and `q`. They are
        always ready unless the spec has `core.tready`. With `core.pad_tdata`, each field starts on
        a byte, and those of the output are sign-extended to fill their bytes.
    m_axis_tuser, m_axis_tlast
        Only with `core.tuser` and `core.tlast`: `overflow` again, and a mark on each block's last
        beat. An Amaranth stream has no such members, so they are beside `m_axis`.
    overflow
        High with the last output beat of a block in which any value saturated.
    bank
        Only with a ROM of several banks. It is sampled with a block's last input beat.
    s_axil
        Only with programmable coefficients: the AXI4-Lite port.
    """

    def __init__(self, model: FixedCore) -> None:
        self.model = model
        options = model.spec.core
        registers = None
        self.monitor = model.description.monitor
        self._pipeline = Pipeline(model)

        def samples(bits: int, field_bits: int) -> stream.Signature:
            sample: data.Layout = data.StructLayout({"i": signed(bits), "q": signed(bits)})
            if field_bits > bits:
                i, q = (data.Field(signed(bits), offset) for offset in (0, field_bits))
                sample = data.FlexibleLayout(2 * field_bits, {"i": i, "q": q})
            layout = data.ArrayLayout(
                data.ArrayLayout(sample, model.spec.lanes), options.polarizations
            )
            return stream.Signature(layout, always_ready=not options.tready)

        members = {
            "s_axis": In(samples(options.input_bits, options.input_field_bits)),
            "m_axis": Out(samples(options.output_field_bits, options.output_field_bits)),
        }
        if options.tuser:
            members["m_axis_tuser"] = Out(1)
        if options.tlast:
            members["m_axis_tlast"] = Out(1)
        members["overflow"] = Out(1)
        if self._pipeline.bank_bits:
            members["bank"] = In(self._pipeline.bank_bits)
        if options.coefficients == "programmable":
            monitor = MonitorBlock(self.monitor, options.polarizations) if self.monitor else None
            registers = Registers(model.description.register_map, monitor)
            members["s_axil"] = In(axi_lite(registers.layout.address_bits))
        super().__init__(members)

        self._signals: dict[str, Signal] = {}
        pins = []
        for path, member, value in self.signature.flatten(self):
            signal = Value.cast(value)
            if isinstance(signal, Signal):  # `ready` is a constant where there is no backpressure
                name = "_".join(_AXI_STREAM.get(part, part) for part in path)
                self._signals[name] = signal
                pins.append(Pin(name, "input" if member.flow == In else "output", len(signal)))
        self.top = Top(model, self._pipeline, registers, pins)

    @property
    def latency_cycles(self) -> int:
        return self.model.description.timing.latency_cycles

    def elaborate(self, platform: Any) -> Module:
        return elaborate(self.top, self._signals)

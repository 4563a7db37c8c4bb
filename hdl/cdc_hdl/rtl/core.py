"""The whole core, as an Amaranth component."""

from collections.abc import Iterator
from typing import Any

from amaranth.hdl import Const, Module, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cdc_model.core.description import Description
from cdc_model.core.ports import BUS_CLOCK, BUS_RESET, axi_lite
from cdc_model.execute.fixed import FixedCore

from .base.elaborate import elaborate
from .top import top_module

_AXI_STREAM = {"payload": "tdata", "valid": "tvalid", "ready": "tready"}
_FLOWS = {"input": In, "output": Out}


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
    s_axil_aclk, s_axil_aresetn
        Only with `core.bus_clock`: that port's own clock, and its reset, active low.

    It has enables in place of clock gates, and so no `test_en`.
    """

    def __init__(self, model: FixedCore) -> None:
        self.model, core = model, model.description
        members = {
            "s_axis": In(_stream(core, core.input.lanes, core.input.bits, core.input.field_bits)),
            "m_axis": Out(_stream(core, core.output.lanes, *[core.output.field_bits] * 2)),
        }
        for name, direction, bits, _ in core.ports:
            if name in ("m_axis_tuser", "m_axis_tlast", "overflow", "bank", BUS_CLOCK, BUS_RESET):
                members[name] = _FLOWS[direction](bits)
        if core.store.programmable:
            ports = axi_lite(core.register_map.address_bits)
            # As its manager sees it, which is how Amaranth's own buses are declared.
            manager = {port.name: _FLOWS[port.direction](port.bits).flip() for port in ports}
            members["s_axil"] = In(wiring.Signature(manager))
        super().__init__(_CoreSignature(members))

    @property
    def latency_cycles(self) -> int:
        return self.model.description.timing.latency_cycles

    def elaborate(self, platform: Any) -> Module:
        pins = {
            "_".join(_AXI_STREAM.get(part, part) for part in path): Value.cast(value)
            for path, _, value in self.signature.flatten(self)
        }
        return elaborate(top_module(self.model), pins)


class _CoreSignature(wiring.Signature):
    """Amaranth makes a port of all that `flatten` gives, and a constant cannot be one.

    So this leaves out the `ready` of a stream that is always ready.
    """

    def flatten(self, obj: Any) -> Iterator[tuple[tuple[str, ...], wiring.Member, Any]]:
        return (port for port in super().flatten(obj) if not isinstance(port[2], Const))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, wiring.Signature) and self.members == other.members


def _stream(core: Description, lanes: int, bits: int, field_bits: int) -> stream.Signature:
    sample: data.Layout = data.StructLayout({"i": signed(bits), "q": signed(bits)})
    if field_bits > bits:
        i, q = (data.Field(signed(bits), offset) for offset in (0, field_bits))
        sample = data.FlexibleLayout(2 * field_bits, {"i": i, "q": q})
    layout = data.ArrayLayout(data.ArrayLayout(sample, lanes), core.polarizations)
    return stream.Signature(layout, always_ready=not core.streams.tready)

"""The AXI4-Lite port and the registers behind it."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from . import register_map as reg
from .blocks import Block, register, wire

_OKAY, _SLVERR = 0, 2


def axi_lite(address_bits: int) -> wiring.Signature:
    """A 32-bit AXI4-Lite port, as its manager sees it."""
    requests = {
        "awaddr": address_bits,
        "awvalid": 1,
        "wdata": 32,
        "wstrb": 4,
        "wvalid": 1,
        "bready": 1,
    }
    requests |= {"araddr": address_bits, "arvalid": 1, "rready": 1}
    answers = {"awready": 1, "wready": 1, "bresp": 2, "bvalid": 1}
    answers |= {"arready": 1, "rdata": 32, "rresp": 2, "rvalid": 1}
    return wiring.Signature(
        {name: Out(bits) for name, bits in requests.items()}
        | {name: In(bits) for name, bits in answers.items()}
    )


def counter(m: Module, name: str, event: Value, clear: Value, bits: int = 32) -> Value:
    """Counts events, modulo 2^bits, with a carry chain of only half that length."""
    low, high = (Signal(bits // 2, name=f"{name}_{half}") for half in ("low", "high"))
    # The upper bits of `low` are all ones three events before it wraps, which is time to notice.
    nearly = register(m, f"{name}_nearly", low[2:].all(), reset=True)
    wraps = event & nearly & low[:2].all()
    m.d.sync += [
        low.eq(Mux(clear, 0, low + event)),
        high.eq(Mux(clear, 0, Mux(wraps, high + 1, high))),
    ]
    return Cat(low, high)


class Registers(Block):
    """Every output is registered. `pending` asks the store to swap, and `swapped` is its answer."""

    kind = "registers"
    resets = True

    def __init__(self, layout: reg.RegisterMap) -> None:
        self.layout = layout
        self.bus = axi_lite(layout.address_bits).members

    def inputs(self) -> dict[str, int]:
        bus = {name: member.shape for name, member in self.bus.items() if member.flow == Out}
        return bus | {"swapped": 1, "block_done": 1, "saturated": len(self.layout.counters)}

    def outputs(self) -> dict[str, int]:
        bus = {name: member.shape for name, member in self.bus.items() if member.flow == In}
        index = (self.layout.table_words - 1).bit_length()
        return bus | {
            "write": 1,
            "index": index,
            "word": self.layout.word_bits,
            "pending": 1,
            "loaded": 1,
        }

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        layout = self.layout
        pending, loaded = Signal(name="is_pending"), Signal(name="is_loaded")
        checksum, clear = Signal(32, name="checksum"), Signal(name="clear")
        m.d.comb += [ports["pending"].eq(pending), ports["loaded"].eq(loaded)]
        with m.If(ports["swapped"]):
            m.d.sync += [pending.eq(0), loaded.eq(1)]
        self._writes(m, ports, pending, checksum, clear)

        events = register(m, "events", Cat(ports["block_done"], ports["saturated"]), reset=True)
        overflow = Signal(name="has_overflowed")
        m.d.sync += overflow.eq(~clear & (overflow | events[1:].any()))
        status = {"PENDING": pending, "LOADED": loaded, "OVERFLOW": overflow}
        values: dict[reg.Register, Value] = {
            reg.ID: Const(reg.IDENTITY),
            reg.SIGNATURE: Const(layout.signature),
            reg.TABLE_WORDS: Const(layout.table_words),
            reg.CONTROL: Const(0),
            reg.STATUS: Cat(status[field.name] for field in reg.STATUS.fields),
            reg.CHECKSUM: checksum,
        }
        for counted, event in zip((reg.BLOCKS, *layout.counters), events, strict=True):
            values[counted] = counter(m, counted.name.lower(), event, clear)
        self._reads(m, ports, values)

    def _writes(
        self, m: Module, ports: dict[str, Signal], pending: Signal, checksum: Signal, clear: Signal
    ) -> None:
        # Address and data are taken together, one clock after both are offered.
        taking, answering = Signal(name="taking"), Signal(name="answering")
        response, write = Signal(2, name="write_response"), Signal(name="writing")
        address, data = ports["awaddr"], ports["wdata"]
        index = address[2:-1]
        whole = wire(m, "whole_word", ports["wstrb"].all() & (address[:2] == 0))
        m.d.sync += [
            taking.eq(ports["awvalid"] & ports["wvalid"] & ~taking & ~answering),
            write.eq(0),
        ]
        # The checksum's upper half follows a clock behind, before any later read can be taken.
        low, high = checksum[:16], checksum[16:]
        carry, upper = Signal(name="checksum_carry"), register(m, "upper_q", data[16:])
        with m.If(write):
            m.d.sync += high.eq(high + upper + carry)
        with m.If(ports["bready"]):
            m.d.sync += answering.eq(0)
        with m.If(taking):
            m.d.sync += [answering.eq(1), response.eq(_OKAY)]
            with m.If(whole & address[-1] & (index < self.layout.table_words) & ~pending):
                m.d.sync += [write.eq(1), Cat(low, carry).eq(low + data[:16])]
            with m.Elif(whole & (address == reg.CONTROL.offset)):
                m.d.comb += clear.eq(data[reg.CONTROL.bit("CLEAR")])
                with m.If(data[reg.CONTROL.bit("COMMIT")] & ~pending):
                    m.d.sync += pending.eq(1)
            with m.Elif(whole & (address == reg.CHECKSUM.offset)):
                m.d.sync += checksum.eq(0)
            with m.Else():
                m.d.sync += response.eq(_SLVERR)
        m.d.comb += [
            ports["awready"].eq(taking),
            ports["wready"].eq(taking),
            ports["bvalid"].eq(answering),
            ports["bresp"].eq(response),
            ports["write"].eq(write),
            ports["index"].eq(register(m, "index_q", index[: len(ports["index"])])),
            ports["word"].eq(register(m, "word_q", data[: self.layout.word_bits])),
        ]

    def _reads(
        self, m: Module, ports: dict[str, Signal], values: dict[reg.Register, Value]
    ) -> None:
        answering, response = Signal(name="reading"), Signal(2, name="read_response")
        data = Signal(32, name="read_data")
        with m.If(answering):
            m.d.sync += answering.eq(~ports["rready"])
        with m.Elif(ports["arvalid"]):
            m.d.sync += [answering.eq(1), response.eq(_OKAY)]
            with m.Switch(ports["araddr"]):
                for known, value in values.items():
                    with m.Case(known.offset):
                        m.d.sync += data.eq(value)
                with m.Default():
                    m.d.sync += [data.eq(0), response.eq(_SLVERR)]
        m.d.comb += [
            ports["arready"].eq(~answering),
            ports["rvalid"].eq(answering),
            ports["rresp"].eq(response),
            ports["rdata"].eq(data),
        ]

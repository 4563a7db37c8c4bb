"""The AXI4-Lite port and the registers behind it."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cdc_hdl.rtl.base.blocks import Logic, Ports, gives, register, takes, wire
from cdc_model.core import register_map as reg

from .monitor import MonitorBlock, other_end

_OKAY, _SLVERR = 0, 2
MONITOR_PORTS = ("setting", "restart", "busy", "done", "counts")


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
    # Testing all of `low` for ones would be a long path. Its upper bits are ones from three events
    # before it wraps, so their test can take a clock, and only the lowest two must be up to date.
    nearly = register(m, f"{name}_nearly", low[2:].all(), reset=True)
    wraps = event & nearly & low[:2].all()
    m.d.sync += [
        low.eq(Mux(clear, 0, low + event)),
        high.eq(Mux(clear, 0, Mux(wraps, high + 1, high))),
    ]
    return Cat(low, high)


class Registers(Logic):
    """Every output comes straight from a register."""

    name = "registers"
    purpose = "The AXI4-Lite port, with the status, the counters and the writes to the table."

    def __init__(self, layout: reg.RegisterMap, monitor: MonitorBlock | None = None) -> None:
        self.layout, self.monitor = layout, monitor
        self.bus = {
            name: (takes if member.flow == Out else gives)(member.shape, "")
            for name, member in axi_lite(layout.address_bits).members.items()
        }
        self.ports = self.bus | {
            "swapped": takes(1, "The store has made the shadow table active"),
            "block_done": takes(1, "Pulses for each block"),
            "saturated": takes(
                len(layout.counters), "By stage: pulses for a block that overflowed"
            ),
            "write": gives(1, "Put word at index of the shadow table"),
            "index": gives((layout.table_words - 1).bit_length(), "A word's number in the table"),
            "word": gives(layout.word_bits, "The word that the bus wrote"),
            "pending": gives(1, "A commit is waiting for swapped"),
            "loaded": gives(1, "A committed table has replaced the initial one"),
        }
        if monitor:
            self.ports |= {name: other_end(monitor.ports[name]) for name in MONITOR_PORTS}

    def build(self, m: Module, io: Ports) -> None:
        layout = self.layout
        pending, loaded = Signal(name="is_pending"), Signal(name="is_loaded")
        checksum, clear = Signal(32, name="checksum"), Signal(name="clear")
        m.d.comb += [io.pending.eq(pending), io.loaded.eq(loaded)]
        with m.If(io.swapped):
            m.d.sync += [pending.eq(0), loaded.eq(1)]
        self._writes(m, io, pending, checksum, clear)

        events = register(m, "events", Cat(io.block_done, io.saturated), reset=True)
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
        if self.monitor:
            values |= {reg.MONITOR_CONTROL: io.setting, reg.MONITOR_STATUS: Cat(io.busy, io.done)}
            values |= dict(zip(layout.monitor_counts, io.counts, strict=True))
        self._reads(m, io, values)

    def _writes(
        self, m: Module, io: Ports, pending: Signal, checksum: Signal, clear: Signal
    ) -> None:
        # Address and data are taken together, one clock after both are offered.
        taking, answering = Signal(name="taking"), Signal(name="answering")
        response, write = Signal(2, name="write_response"), Signal(name="writing")
        address, data = io.awaddr, io.wdata
        index = address[2:-1]
        whole = wire(m, "whole_word", io.wstrb.all() & (address[:2] == 0))
        m.d.sync += [
            taking.eq(io.awvalid & io.wvalid & ~taking & ~answering),
            write.eq(0),
        ]
        # To halve its carry chain, the checksum's upper half is added a clock after its lower half.
        # That is still before the bus can take a read that follows the write's response.
        low, high = checksum[:16], checksum[16:]
        carry, upper = Signal(name="checksum_carry"), register(m, "upper_q", data[16:])
        with m.If(write):
            m.d.sync += high.eq(high + upper + carry)
        if self.monitor:
            kept, restart = self.monitor.kept_bits, Signal(name="monitor_restart")
            setting = Signal(len(kept), name="monitor_setting")
            word = Cat(setting[kept.index(n)] if n in kept else Const(0) for n in range(32))
            m.d.comb += [io.setting.eq(word), io.restart.eq(restart)]
            m.d.sync += restart.eq(0)
        with m.If(io.bready):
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
            if self.monitor:
                addressed = whole & (address == reg.MONITOR_CONTROL.offset)
                with m.Elif(addressed & self.monitor.accepts(data)):
                    m.d.sync += [setting.eq(Cat(data[n] for n in kept)), restart.eq(1)]
            with m.Else():
                m.d.sync += response.eq(_SLVERR)
        m.d.comb += [
            io.awready.eq(taking),
            io.wready.eq(taking),
            io.bvalid.eq(answering),
            io.bresp.eq(response),
            io.write.eq(write),
            io.index.eq(register(m, "index_q", index[: len(io.index)])),
            io.word.eq(register(m, "word_q", data[: self.layout.word_bits])),
        ]

    def _reads(self, m: Module, io: Ports, values: dict[reg.Register, Value]) -> None:
        answering, response = Signal(name="reading"), Signal(2, name="read_response")
        data = Signal(32, name="read_data")
        with m.If(answering):
            m.d.sync += answering.eq(~io.rready)
        with m.Elif(io.arvalid):
            m.d.sync += [answering.eq(1), response.eq(_OKAY)]
            with m.Switch(io.araddr):
                for known, value in values.items():
                    with m.Case(known.offset):
                        m.d.sync += data.eq(value)
                with m.Default():
                    m.d.sync += [data.eq(0), response.eq(_SLVERR)]
        m.d.comb += [
            io.arready.eq(~answering),
            io.rvalid.eq(answering),
            io.rresp.eq(response),
            io.rdata.eq(data),
        ]

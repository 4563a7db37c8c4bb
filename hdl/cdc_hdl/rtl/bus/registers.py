"""The behaviour of each register. core/register_map.py declares them."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from cdc_hdl.rtl.base.blocks import Logic, Port, gives, other_end, register, takes, wire
from cdc_model.core import register_map as reg
from cdc_model.core.monitor import Monitor
from cdc_model.core.ports import axi_lite

from .decoder import Decoder
from .monitor import monitor_ports

MONITOR_PORTS = ("setting", "restart", "busy", "done", "counts")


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
    """With `stalls`, backpressure can hold the pipeline, and its pulses with it."""

    name = "registers"
    purpose = "The AXI4-Lite port, with the status, the counters and the writes to the table."
    READY = ("awready", "wready", "arready")

    def __init__(self, layout: reg.RegisterMap, stalls: bool) -> None:
        self.layout = layout
        self.bus = {p.name: Port(p.direction, p.bits, "") for p in axi_lite(layout.address_bits)}
        ports = self.bus | {
            "swapped": takes(1, "The store has made the shadow table active"),
            "advance": takes(int(stalls), "The pipeline moves, so the next two count"),
            "block_done": takes(1, "Pulses for each block"),
            "saturated": takes(len(layout.stages), "By stage: pulses for a block that overflowed"),
            "write": gives(1, "Put word at index of the shadow table"),
            "index": gives((layout.table_words - 1).bit_length(), "A word's number in the table"),
            "word": gives(layout.word_bits, "The word that the bus wrote"),
            "pending": gives(1, "A commit is waiting for swapped"),
            "loaded": gives(1, "A committed table has replaced the initial one"),
        }
        if layout.monitor:
            theirs = monitor_ports(layout.monitor, layout.polarizations)
            ports |= {name: other_end(theirs[name]) for name in MONITOR_PORTS}
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        decoder = Decoder(m, self, self.layout)
        self._table(m, decoder)
        overflow = self._counters(m, decoder)
        status = {"PENDING": self.pending, "LOADED": self.loaded, "OVERFLOW": overflow}
        decoder.show(reg.STATUS, status)
        if self.layout.monitor:
            self._monitor(m, decoder, self.layout.monitor)
        decoder.finish()
        return m

    def _table(self, m: Module, decoder: Decoder) -> None:
        """TABLE, CHECKSUM and CONTROL.COMMIT."""
        table, data = self.layout.table, self.wdata
        with m.If(self.swapped):
            m.d.sync += [self.pending.eq(0), self.loaded.eq(1)]
        with m.If(decoder.pulse(reg.CONTROL, "COMMIT") & ~self.pending):
            m.d.sync += self.pending.eq(1)
        decoder.accept_only(table, ~self.pending)
        m.d.sync += self.write.eq(decoder.written(table))
        m.d.comb += [
            self.index.eq(register(m, "index_q", decoder.index(table)[: len(self.index)])),
            self.word.eq(register(m, "word_q", data[: len(self.word)])),
        ]
        # To halve its carry chain, the checksum's upper half is added a clock after its lower half.
        # That is still before the bus can take a read that follows the write's response.
        checksum, carry = decoder.value(reg.CHECKSUM), Signal(name="checksum_carry")
        low, high, upper = checksum[:16], checksum[16:], register(m, "upper_q", data[16:])
        with m.If(decoder.written(table)):
            m.d.sync += Cat(low, carry).eq(low + data[:16])
        with m.If(self.write):
            m.d.sync += high.eq(high + upper + carry)

    def _counters(self, m: Module, decoder: Decoder) -> Value:
        """BLOCKS, each stage's counter and CONTROL.CLEAR. Returns STATUS.OVERFLOW."""
        pulses = Cat(self.block_done, self.saturated)
        if len(self.advance):  # a pulse lasts as long as the pipeline holds, and counts only once
            pulses &= self.advance.replicate(len(pulses))
        events = register(m, "events", pulses, reset=True)
        clear = wire(m, "clear", decoder.pulse(reg.CONTROL, "CLEAR"))
        for counted, event in zip((reg.BLOCKS, *self.layout.counters), events, strict=True):
            decoder.show(counted, counter(m, counted.name.lower(), event, clear))
        overflow = Signal(name="has_overflowed")
        m.d.sync += overflow.eq(~clear & (overflow | events[1:].any()))
        return overflow

    def _monitor(self, m: Module, decoder: Decoder, monitor: Monitor) -> None:
        control = reg.MONITOR_CONTROL
        start, _, _, first, lag = (self.wdata[f.bit : f.bit + f.bits] for f in control.fields)
        in_range = (first >= monitor.first_bin) & (first <= monitor.last_first)
        decoder.accept_only(control, ~start | in_range & (lag <= monitor.most_lag))
        m.d.comb += self.setting.eq(decoder.value(control))
        m.d.sync += self.restart.eq(decoder.written(control))
        decoder.show(reg.MONITOR_STATUS, {"BUSY": self.busy, "DONE": self.done})
        for counts, value in zip(self.layout.monitor_counts, self.counts, strict=True):
            decoder.show(counts, value)

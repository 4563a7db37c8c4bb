"""AXI4-Lite from the bus's clock to the core's, one access at a time, with `core.bus_clock`.

The two sides make a four-phase handshake: `request` rises, `answer` rises, `request` falls, and
`answer` falls. Those go through synchronisers. The words beside them have no reset, and hold still
for as long as the other side may read them.

Either side may be reset alone, for as little as one clock. The core's reset does not stop the
handshake: it refuses the access. The bus's reset drops `request`, perhaps while the core's side is
still at work, so the bus's side then waits until `ping` has come back several times as `pong`.
"""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, ResetSignal, Signal, Value

from cdc_hdl.rtl.base.blocks import Logic, Port, gives, other_end, register, takes, wire
from cdc_model.core import register_map as reg
from cdc_model.core.ports import axi_lite

# After a reset, two changes of `pong` may be in the synchroniser already, and three more may come
# before the core's side sees the last request. The sixth and seventh follow that access.
_ROUND_TRIPS = 7


def _between(layout: reg.RegisterMap) -> dict[str, Port]:
    """The signals that cross, as the bus's side has them."""
    return {
        "request": gives(1, "The next four hold an access"),
        "writes": gives(1, "It is a write"),
        "address": gives(layout.address_bits, ""),
        "data": gives(reg.WORD_BITS, ""),
        "whole": gives(1, "Every strobe is set"),
        "answer": takes(1, "The next two hold its result"),
        "refused": takes(1, "The response is SLVERR"),
        "result": takes(reg.WORD_BITS, "The word that was read"),
        "ping": gives(1, "Toggles after the bus's reset"),
        "pong": takes(1, "Follows ping while the core's side is idle"),
    }


def _port(layout: reg.RegisterMap) -> dict[str, Port]:
    return {
        port.name: Port(port.direction, port.bits, "") for port in axi_lite(layout.address_bits)
    }


def _synchronised(m: Module, signal: Signal) -> Value:
    """The constraints find these registers by their names."""
    return register(m, f"{signal.name}_sync1", register(m, f"{signal.name}_sync0", signal))


def _held(m: Module, name: str, value: Value, load: Value) -> Signal:
    held = Signal(len(value), name=name, reset_less=True)
    with m.If(load):
        m.d.sync += held.eq(value)
    return held


class BusSide(Logic):
    name = "crossing_bus"
    purpose = "The AXI4-Lite port, on the bus's clock. It passes each access to the core's side."

    def __init__(self, layout: reg.RegisterMap) -> None:
        self.bus, self.between = _port(layout), _between(layout)
        super().__init__(self.bus | self.between)

    def elaborate(self, platform: Any) -> Module:
        m, asking = Module(), Signal(name="asking")
        answer, settled = _synchronised(m, self.answer), self._wait_after_reset(m)
        writing, reading = Signal(name="taking_write"), Signal(name="taking_read")
        taking = wire(m, "taking", writing | reading)
        free = wire(m, "free", settled & ~asking & ~answer & ~taking)
        wants_write = wire(m, "wants_write", self.awvalid & self.wvalid & ~self.bvalid)
        wants_read = wire(m, "wants_read", self.arvalid & ~self.rvalid)
        wrote = Signal(name="wrote_last")  # writes and reads take turns
        m.d.sync += [
            writing.eq(free & wants_write & ~(wants_read & wrote)),
            reading.eq(free & wants_read & ~(wants_write & ~wrote)),
            asking.eq(taking | asking & ~answer),
            wrote.eq(Mux(taking, writing, wrote)),
        ]
        done = wire(m, "done", asking & answer)
        written, read = wire(m, "written", done & wrote), wire(m, "word_read", done & ~wrote)
        m.d.sync += [
            self.bvalid.eq(written | self.bvalid & ~self.bready),
            self.rvalid.eq(read | self.rvalid & ~self.rready),
        ]
        address, awake = Mux(writing, self.awaddr, self.araddr), ~ResetSignal()
        m.d.comb += [
            self.awready.eq(writing & awake),
            self.wready.eq(writing & awake),
            self.arready.eq(reading & awake),
            self.request.eq(asking),
            self.writes.eq(_held(m, "writes_q", writing, taking)),
            self.address.eq(_held(m, "address_q", address, taking)),
            self.data.eq(_held(m, "data_q", self.wdata, writing)),
            self.whole.eq(_held(m, "whole_q", self.wstrb.all(), writing)),
            self.bresp.eq(Cat(0, _held(m, "write_refused", self.refused, written))),
            self.rresp.eq(Cat(0, _held(m, "read_refused", self.refused, read))),
            self.rdata.eq(_held(m, "read_data", self.result, read)),
        ]
        return m

    def _wait_after_reset(self, m: Module) -> Value:
        """High once the core's side must have finished whatever it was asked before the reset."""
        trips = Signal(range(_ROUND_TRIPS + 1), name="round_trips")
        back = wire(m, "ping_is_back", _synchronised(m, self.pong) == trips[0])
        with m.If(back & (trips != _ROUND_TRIPS)):
            m.d.sync += trips.eq(trips + 1)
        m.d.comb += self.ping.eq(trips[0])
        return back & (trips == _ROUND_TRIPS)


class CoreSide(Logic):
    name = "crossing_core"
    purpose = "Makes each access on the core's own port, and refuses to commit part of a table."

    def __init__(self, layout: reg.RegisterMap) -> None:
        self.layout = layout
        ports = _port(layout) | _between(layout)
        super().__init__({name: other_end(port) for name, port in ports.items()})

    def elaborate(self, platform: Any) -> Module:
        m, reset = Module(), ResetSignal()
        request, ping = _synchronised(m, self.request), _synchronised(m, self.ping)
        busy, offering = Signal(name="busy"), Signal(name="offering")
        # These two need no reset: they follow `request` and `ping`, which the bus's reset clears.
        answered = Signal(name="answered", reset_less=True)
        idle = wire(m, "idle", ~busy & ~answered)
        pong = _held(m, "pong_q", ping, idle)
        start, done = wire(m, "start", idle & request), wire(m, "done", self.bvalid | self.rvalid)
        writes = _held(m, "writes_q", self.writes, start)
        address = _held(m, "address_q", self.address, start)
        data = _held(m, "data_q", self.data, start)
        m.d.sync += [
            busy.eq(start | busy & ~done),
            offering.eq(start | offering & ~Mux(writes, self.awready, self.arready)),
            answered.eq(request & (answered | done | reset)),
        ]
        stored = self.bvalid & ~self.bresp[1] & (address >= self.layout.table_offset)
        commits = (address == reg.CONTROL.offset) & data[reg.CONTROL.bit("COMMIT")]
        barred = commits & ~self._table_written(m, stored, idle & (ping != pong))
        # Without its strobes, the core refuses a write.
        whole = register(m, "strobed", _held(m, "whole_q", self.whole, start) & ~barred)
        ends = wire(m, "ends", ~answered & (done | reset))
        refused = reset | Mux(self.bvalid, self.bresp[1], self.rresp[1])
        m.d.comb += [
            Cat(self.awvalid, self.wvalid).eq((offering & writes).replicate(2)),
            self.arvalid.eq(offering & ~writes),
            Cat(self.awaddr, self.araddr).eq(address.replicate(2)),
            self.wdata.eq(data),
            self.wstrb.eq(whole.replicate(4)),
            Cat(self.bready, self.rready).eq(0b11),
            self.answer.eq(answered),
            self.pong.eq(pong),
            self.refused.eq(_held(m, "refused_q", refused, ends)),
            self.result.eq(_held(m, "result_q", Mux(reset, 0, self.rdata), ends)),
        ]
        return m

    def _table_written(self, m: Module, stored: Value, bus_reset: Value) -> Value:
        """Whether the table has taken as many words as it has, since either side's last reset."""
        words = self.layout.table_words
        count = Signal(range(words + 1), name="words_written")
        with m.If(bus_reset):
            m.d.sync += count.eq(0)
        with m.Elif(stored & (count != words)):
            m.d.sync += count.eq(count + 1)
        return count == words

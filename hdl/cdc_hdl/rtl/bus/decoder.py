"""An AXI4-Lite subordinate, generated from the register map."""

import operator
from collections.abc import Mapping
from functools import reduce
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from cdc_hdl.rtl.base.blocks import wire
from cdc_model.core.register_map import WORD_BITS, Register, RegisterMap

_OKAY, _SLVERR = 0, 2


class Decoder:
    """Decodes every register of `layout`, and holds those that the bus writes.

    `bus` has the port's signals as attributes. Give each register its behaviour with the methods
    below, and then call `finish`. Every output of the port comes straight from a register.
    """

    def __init__(self, m: Module, bus: Any, layout: RegisterMap) -> None:
        self._m, self._bus, self._layout = m, bus, layout
        writable = [register for register in layout.declared if register.on_write]
        self._written = {r: Signal(name=f"{r.name.lower()}_written") for r in writable}
        self._conditions: dict[Register, Value] = {}
        self._values: dict[Register, Value] = {}
        self._held: dict[Register, Signal] = {}
        for register in layout.registers:
            if register.constant or register.on_write == "pulse":
                self._values[register] = Const(layout.reset_value(register), WORD_BITS)
            elif register.on_write:
                kept = self._kept_bits(register)
                self._held[register] = held = Signal(len(kept), name=register.name.lower())
                word = (held[kept.index(n)] if n in kept else 0 for n in range(WORD_BITS))
                self._values[register] = held if len(kept) == WORD_BITS else Cat(word)

    def written(self, register: Register) -> Signal:
        """High on the clock on which a write to the register is accepted."""
        return self._written[register]

    def pulse(self, register: Register, field: str) -> Value:
        return self.written(register) & self._bus.wdata[register.bit(field)]

    def index(self, array: Register) -> Value:
        """Which word of an array the write is for. Its offset is a multiple of its size."""
        span = array.offset & -array.offset
        assert array.length and 4 * array.length <= span
        return self._bus.awaddr[2 : span.bit_length() - 1]

    def value(self, register: Register) -> Value:
        """The word in a register that the bus stores or clears. The logic may assign to it too."""
        return self._values[register]

    def accept_only(self, register: Register, condition: Value) -> None:
        """Refuse writes to the register while `condition` is low."""
        self._conditions[register] = condition

    def show(self, register: Register, value: Value | Mapping[str, Value]) -> None:
        """What a read-only register reads as: a word, or a value for each field."""
        if isinstance(value, Mapping):
            bits = {f.bit + n: bit for f in register.fields for n, bit in enumerate(value[f.name])}
            value = Cat(bits.get(n, 0) for n in range(max(bits) + 1))
        self._values[register] = value

    def finish(self) -> None:
        missing = [each.name for each in self._layout.registers if each not in self._values]
        assert not missing, f"no behaviour was given for {', '.join(missing)}"
        self._writes()
        self._reads()

    def _kept_bits(self, register: Register) -> list[int]:
        stored = self._layout.stored_bits
        kept = [field.bit + n for field in register.fields for n in range(stored(field))]
        return kept if register.fields else list(range(WORD_BITS))

    def _writes(self) -> None:
        m, bus = self._m, self._bus
        # Address and data are taken together, one clock after both are offered.
        taking, answering = Signal(name="taking"), Signal(name="answering")
        response = Signal(2, name="write_response")
        m.d.sync += taking.eq(bus.awvalid & bus.wvalid & ~taking & ~answering)
        whole = wire(m, "taking_word", taking & bus.wstrb.all() & (bus.awaddr[:2] == 0))
        for register, written in self._written.items():
            index = self.index(register) if register.length else Cat()
            addressed = bus.awaddr[2 + len(index) :] == register.offset >> 2 + len(index)
            if register.length:
                addressed &= index < register.length
            m.d.comb += written.eq(whole & addressed & self._conditions.get(register, 1))
        for register, held in self._held.items():
            word = Cat(bus.wdata[n] for n in self._kept_bits(register))
            with m.If(self._written[register]):
                m.d.sync += held.eq(word if register.on_write == "store" else 0)
        with m.If(taking):
            accepted = Cat(self._written.values()).any()
            m.d.sync += [answering.eq(1), response.eq(Mux(accepted, _OKAY, _SLVERR))]
        with m.Elif(bus.bready):
            m.d.sync += answering.eq(0)
        m.d.comb += [
            bus.awready.eq(taking),
            bus.wready.eq(taking),
            bus.bvalid.eq(answering),
            bus.bresp.eq(response),
        ]

    def _reads(self) -> None:
        m, bus = self._m, self._bus
        answering, response = Signal(name="reading"), Signal(2, name="read_response")
        data = Signal(WORD_BITS, name="read_data")
        hits = {
            register: wire(m, f"{register.name.lower()}_read", bus.araddr == register.offset)
            for register in self._layout.registers
        }
        words = (Mux(hit, self._values[register], 0) for register, hit in hits.items())
        found = wire(m, "word_found", reduce(operator.or_, words))
        known = wire(m, "address_known", Cat(hits.values()).any())
        with m.If(answering):
            m.d.sync += answering.eq(~bus.rready)
        with m.Elif(bus.arvalid):
            m.d.sync += [answering.eq(1), data.eq(found), response.eq(Mux(known, _OKAY, _SLVERR))]
        m.d.comb += [
            bus.arready.eq(~answering),
            bus.rvalid.eq(answering),
            bus.rresp.eq(response),
            bus.rdata.eq(data),
        ]

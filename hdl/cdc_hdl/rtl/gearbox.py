"""Between the ports' stream and the FFT's blocks.

All of these take `valid` and `data`, which holds samples of `bits` bits with the earliest lowest.
`coming` is high one clock before each beat of `block`, and `chosen` is then the block's `bank`.
"""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from cdc_model.graph.gearbox import GearboxGeometry

from .blocks import Block, register, wire
from .delay import ram


class _Regrouper(Block):
    resets = True
    latency: int  # clocks from the beat that completes a block to `coming`

    def __init__(self, kind: str, bits: int, lanes_in: int, lanes_out: int, bank_bits: int) -> None:
        self.kind, self.bits, self.bank_bits = kind, bits, bank_bits
        self.lanes_in, self.lanes_out = lanes_in, lanes_out

    def inputs(self) -> dict[str, int]:
        bank = {"bank": self.bank_bits} if self.bank_bits else {}
        return {"valid": 1, "data": self.bits * self.lanes_in} | bank

    def outputs(self) -> dict[str, int]:
        bank = {"chosen": self.bank_bits} if self.bank_bits else {}
        return {"coming": 1, "block": self.bits * self.lanes_out} | bank


class Window(_Regrouper):
    """A fully parallel core's input: the latest `lanes_out` samples, which start as zeros."""

    latency = 0

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        new = self.bits * self.lanes_in
        window = Signal(self.bits * self.lanes_out, name="window")
        m.d.sync += window.eq(Mux(ports["valid"], Cat(window[new:], ports["data"]), window))
        m.d.comb += [ports["block"].eq(window), ports["coming"].eq(ports["valid"])]
        if self.bank_bits:
            m.d.comb += ports["chosen"].eq(ports["bank"])


class Gearbox(_Regrouper):
    """A circular buffer that takes `fold` beats a block, and gives `fold` beats of another width.

    The beats out are consecutive. They start `first` samples after the first sample in, which may
    be negative, once beat `trigger` is in. Samples from before reset read as zero.
    """

    latency = 2

    def __init__(self, kind: str, bits: int, bank_bits: int, geometry: GearboxGeometry) -> None:
        super().__init__(kind, bits, geometry.lanes_in, geometry.lanes_out, bank_bits)
        self.fold, self.trigger, self.unit = geometry.fold, geometry.trigger, geometry.piece
        self.first_row, self.first_offset = geometry.starts[0]
        self.span, self.rams, self.depth = geometry.span, geometry.rams, geometry.depth

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        rows, units = self.rams * self.depth, self.lanes_in // self.unit
        split = self.rams.bit_length() - 1

        def advanced(row: Value, by: Value | int) -> Value:
            return Mux(row + by >= rows, row + by - rows, row + by)

        beat_in, write_row = (
            Signal(range(self.fold), name="beat_in"),
            Signal(range(rows), name="write_row"),
        )
        with m.If(ports["valid"]):
            m.d.sync += [beat_in.eq(beat_in + 1), write_row.eq(advanced(write_row, 1))]
        start = wire(m, "start", ports["valid"] & (beat_in == self.trigger))

        busy, beat_out = Signal(name="busy"), Signal(range(self.fold), name="beat_out")
        read_row, offset = (
            Signal(range(rows), name="read_row"),
            Signal(range(max(units, 2)), name="offset"),
        )
        whole, part = divmod(self.lanes_out // self.unit, units)
        carry = wire(m, "carry", offset + part >= units)
        with m.If(start):
            m.d.sync += [
                busy.eq(1),
                beat_out.eq(0),
                read_row.eq(advanced(write_row, (self.first_row - self.trigger) % rows)),
                offset.eq(self.first_offset // self.unit),
            ]
        with m.Elif(busy):
            m.d.sync += [
                busy.eq(~beat_out.all()),
                beat_out.eq(beat_out + 1),
                read_row.eq(advanced(read_row, whole + carry)),
                offset.eq(Mux(carry, offset + part - units, offset + part)),
            ]
        m.d.comb += ports["coming"].eq(register(m, "reading", busy, reset=True))
        if self.bank_bits:
            bank = Signal(self.bank_bits, name="bank_held")
            m.d.sync += bank.eq(Mux(start, ports["bank"], bank))
            m.d.comb += ports["chosen"].eq(register(m, "bank_q", bank))

        here = read_row[split:]
        further = wire(m, "further", Mux(here == self.depth - 1, 0, here + 1))
        window = [
            ram(
                m,
                f"rows{n}",
                self.depth,
                ports["data"],
                write_row[split:],
                ports["valid"] & (write_row[:split] == n),
                Mux(read_row[:split] > n, further, here),
                Const(1),
            )
            for n in range(self.rams)
        ]
        if split:
            window = _rotate(m, "row", window, register(m, "turn", read_row[:split]), self.span)
        if self.first_row < 0:
            blank = self._blank_rows(m, start, busy, whole + carry)
            window = [wire(m, f"known{n}", Mux(blank > n, 0, row)) for n, row in enumerate(window)]
        pieces = [row.word_select(n, self.unit * self.bits) for row in window for n in range(units)]
        wanted = self.lanes_out // self.unit
        if units > 1:
            pieces = _rotate(m, "piece", pieces, register(m, "shift", offset), wanted)
        m.d.comb += ports["block"].eq(register(m, "block_q", Cat(pieces[:wanted])))

    def _blank_rows(self, m: Module, start: Value, busy: Value, step: Value) -> Value:
        """How many of the rows just read date from before reset."""
        missing = Signal(range(1 - self.first_row), name="missing", init=-self.first_row)
        blank = Signal.like(missing, name="blank")
        with m.If(start):
            m.d.sync += [
                blank.eq(missing),
                missing.eq(Mux(missing > self.fold, missing - self.fold, 0)),
            ]
        with m.Elif(busy):
            m.d.sync += blank.eq(Mux(blank > step, blank - step, 0))
        return register(m, "blank_q", blank)


def _rotate(m: Module, name: str, items: list[Value], amount: Value, count: int) -> list[Value]:
    """The first `count` items, after rotating the list down by `amount`: a barrel shifter."""
    for bit in reversed(range(len(amount))):
        size = len(items)
        items = [
            wire(m, f"{name}{bit}_{n}", Mux(amount[bit], items[(n + (1 << bit)) % size], items[n]))
            for n in range(min(size, count + (1 << bit) - 1))
        ]
    return items[:count]

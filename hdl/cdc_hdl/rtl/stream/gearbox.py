"""Between the ports' stream and the FFT's blocks.

In the ports of these blocks a sample has `bits` bits, and the earliest sample is lowest.
"""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from cdc_hdl.rtl.base.blocks import Logic, Port, gives, register, takes, wire
from cdc_hdl.rtl.memory.delay import ram
from cdc_model.core.gearbox import GearboxGeometry

from .shifter import rotated


def gearbox_ports(bits: int, lanes_in: int, lanes_out: int, bank_bits: int) -> dict[str, Port]:
    return {
        "valid": takes(1, "A beat is on data"),
        "data": takes(bits * lanes_in, f"{lanes_in} samples, the earliest lowest"),
        "bank": takes(bank_bits, "Sampled with the beat that completes a block"),
        "coming": gives(1, "A beat is on block on the next clock"),
        "block": gives(bits * lanes_out, f"{lanes_out} samples, the earliest lowest"),
        "chosen": gives(bank_bits, "With coming, the block's bank"),
    }


class Window(Logic):
    """A fully parallel core's input, to be placed under the enable `valid`. It starts as zeros."""

    name = "input"
    purpose = "Holds the latest block: the new samples, above the overlap."

    def __init__(self, bits: int, lanes_in: int, lanes_out: int, bank_bits: int) -> None:
        ports = gearbox_ports(bits, lanes_in, lanes_out, bank_bits)
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        window = Signal(len(self.block), name="window")
        m.d.sync += window.eq(Cat(window[len(self.data) :], self.data))
        m.d.comb += [self.block.eq(window), self.coming.eq(self.valid), self.chosen.eq(self.bank)]
        return m


class Gearbox(Logic):
    """The circular buffer that `GearboxGeometry` describes. Samples from before reset read as zero.

    A beat out is made in three steps: read a row from each RAM, rotate those rows into their order
    in time, and shift out the pieces that come before the beat's first sample. With `slow_rams`,
    the first step has a register after it, since a block RAM takes most of a fast clock to answer.
    """

    def __init__(
        self, name: str, bits: int, bank_bits: int, geometry: GearboxGeometry, slow_rams: bool
    ) -> None:
        self.name, self.bits, self.geometry, self.slow_rams = name, bits, geometry, slow_rams
        self.rows = geometry.rams * geometry.depth
        self.purpose = f"Regroups beats of {geometry.lanes_in} samples as {geometry.lanes_out}."
        ports = gearbox_ports(bits, geometry.lanes_in, geometry.lanes_out, bank_bits)
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape = self.geometry
        first_row, first_sample = shape.starts[0]
        per_row, wanted = shape.pieces_per_row, shape.lanes_out // shape.piece

        beat_in = Signal(range(shape.fold), name="beat_in")
        write_row = Signal(range(self.rows), name="write_row")
        with m.If(self.valid):
            m.d.sync += [beat_in.eq(beat_in + 1), write_row.eq(self._advanced(write_row, 1))]
        start = wire(m, "start", self.valid & (beat_in == shape.trigger))

        # A beat out starts `offset` pieces into `read_row`. The next starts `whole` rows and `part`
        # pieces further on, which can carry into one more row.
        busy, beat_out = Signal(name="busy"), Signal(range(shape.fold), name="beat_out")
        read_row = Signal(range(self.rows), name="read_row")
        offset = Signal(range(max(per_row, 2)), name="offset")
        whole, part = divmod(wanted, per_row)
        carry = wire(m, "carry", offset >= per_row - part if part else Const(0))
        with m.If(start):
            m.d.sync += [
                busy.eq(1),
                beat_out.eq(0),
                read_row.eq(self._advanced(write_row, first_row - shape.trigger)),
                offset.eq(first_sample // shape.piece),
            ]
        with m.Elif(busy):
            m.d.sync += [
                busy.eq(~beat_out.all()),
                beat_out.eq(beat_out + 1),
                read_row.eq(Mux(carry, *(self._advanced(read_row, n) for n in (whole + 1, whole)))),
                offset.eq(_wrapped(offset, part, per_row)),
            ]
        m.d.comb += self.coming.eq(self._read(m, "reading", busy, reset=True))
        if len(self.bank):
            bank = Signal(len(self.bank), name="bank_held")
            m.d.sync += bank.eq(Mux(start, self.bank, bank))
            m.d.comb += self.chosen.eq(self._read(m, "bank_q", bank))

        rows = self._read_rows(m, write_row, read_row)
        if first_row < 0:
            blank = self._blank_rows(m, start, busy, whole, carry)
            rows = [wire(m, f"known{n}", Mux(blank > n, 0, row)) for n, row in enumerate(rows)]
        bits = shape.piece * self.bits
        pieces = [row.word_select(n, bits) for row in rows for n in range(per_row)]
        if per_row > 1:
            pieces = rotated(m, "piece", pieces, self._read(m, "shift", offset), wanted)
        m.d.comb += self.block.eq(register(m, "block_q", Cat(pieces[:wanted])))
        return m

    def _read(self, m: Module, name: str, value: Value, *, reset: bool = False) -> Value:
        """`value`, as late as the rows that are being read."""
        if self.slow_rams:
            value = register(m, f"{name}_early", value, reset=reset)
        return register(m, name, value, reset=reset)

    def _advanced(self, row: Value, by: int) -> Value:
        return _wrapped(row, by, self.rows)

    def _read_rows(self, m: Module, write_row: Value, read_row: Value) -> list[Value]:
        """The rows from `read_row` on, once they have been read.

        A row's low bits choose its RAM, and the others are its address. So with four RAMs, rows 6
        to 9 are at address 1 of RAMs 2 and 3, and at address 2 of RAMs 0 and 1.
        """
        shape = self.geometry
        split = shape.rams.bit_length() - 1
        here = read_row[split:]
        further = wire(m, "further", _wrapped(here, 1, shape.depth))
        rows = [
            ram(
                m,
                f"rows{n}",
                shape.depth,
                self.data,
                write_row[split:],
                self.valid & (write_row[:split] == n),
                Mux(read_row[:split] > n, further, here),
                Const(1),
            )
            for n in range(shape.rams)
        ]
        if self.slow_rams:
            rows = [register(m, f"row{n}_q", row) for n, row in enumerate(rows)]
        if not split:
            return rows
        return rotated(m, "row", rows, self._read(m, "turn", read_row[:split]), shape.span)

    def _blank_rows(self, m: Module, start: Value, busy: Value, whole: int, carry: Value) -> Value:
        """How many of the rows just read date from before reset.

        `missing` is that count for the next block's first beat. Each block brings `fold` new rows.
        """
        fold, history = self.geometry.fold, -self.geometry.starts[0][0]
        missing = Signal(range(history + 1), name="missing", init=history)
        blank = Signal.like(missing, name="blank")
        with m.If(start):
            m.d.sync += [blank.eq(missing), missing.eq(_less(missing, fold))]
        with m.Elif(busy):
            m.d.sync += blank.eq(Mux(carry, _less(blank, whole + 1), _less(blank, whole)))
        return self._read(m, "blank_q", blank)


def _wrapped(count: Value, by: int, size: int) -> Value:
    """(count + by) mod size. The comparison and both sums are side by side, which is fast."""
    by %= size
    if by == 1:
        return Mux(count == size - 1, 0, count + 1)
    return Mux(count >= size - by, count - (size - by), count + by) if by else count


def _less(count: Value, by: int) -> Value:
    return Mux(count > by, count - by, 0)

"""Between the ports' stream and the FFT's blocks.

In the ports of these blocks a sample has `bits` bits, and the earliest sample is lowest.
"""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from cdc_model.graph.gearbox import GearboxGeometry

from .blocks import Logic, Port, Ports, gives, register, takes, wire
from .delay import ram


def _ports(bits: int, lanes_in: int, lanes_out: int, bank_bits: int) -> dict[str, Port]:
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
    latency = 0  # clocks from the beat that completes a block to `coming`

    def __init__(self, bits: int, lanes_in: int, lanes_out: int, bank_bits: int) -> None:
        self.ports = _ports(bits, lanes_in, lanes_out, bank_bits)

    def build(self, m: Module, io: Ports) -> None:
        window = Signal(len(io.block), name="window")
        m.d.sync += window.eq(Cat(window[len(io.data) :], io.data))
        m.d.comb += [io.block.eq(window), io.coming.eq(io.valid), io.chosen.eq(io.bank)]


class Gearbox(Logic):
    """The circular buffer that `GearboxGeometry` describes. Samples from before reset read as zero.

    A beat out is made in three steps: read a row from each RAM, rotate those rows into their order
    in time, and shift out the pieces that come before the beat's first sample.
    """

    latency = 2  # clocks from the trigger beat to `coming`

    def __init__(self, name: str, bits: int, bank_bits: int, geometry: GearboxGeometry) -> None:
        self.name, self.bits, self.geometry = name, bits, geometry
        self.lanes_out, self.rows = geometry.lanes_out, geometry.rams * geometry.depth
        self.purpose = f"Regroups beats of {geometry.lanes_in} samples as {geometry.lanes_out}."
        self.ports = _ports(bits, geometry.lanes_in, geometry.lanes_out, bank_bits)

    def build(self, m: Module, io: Ports) -> None:
        shape = self.geometry
        first_row, first_sample = shape.starts[0]
        per_row, wanted = shape.pieces_per_row, shape.lanes_out // shape.piece

        beat_in = Signal(range(shape.fold), name="beat_in")
        write_row = Signal(range(self.rows), name="write_row")
        with m.If(io.valid):
            m.d.sync += [beat_in.eq(beat_in + 1), write_row.eq(self._advanced(write_row, 1))]
        start = wire(m, "start", io.valid & (beat_in == shape.trigger))

        # A beat out starts `offset` pieces into `read_row`. The next starts `whole` rows and `part`
        # pieces further on, which can carry into one more row.
        busy, beat_out = Signal(name="busy"), Signal(range(shape.fold), name="beat_out")
        read_row = Signal(range(self.rows), name="read_row")
        offset = Signal(range(max(per_row, 2)), name="offset")
        whole, part = divmod(wanted, per_row)
        carry = wire(m, "carry", offset + part >= per_row)
        with m.If(start):
            m.d.sync += [
                busy.eq(1),
                beat_out.eq(0),
                read_row.eq(self._advanced(write_row, (first_row - shape.trigger) % self.rows)),
                offset.eq(first_sample // shape.piece),
            ]
        with m.Elif(busy):
            m.d.sync += [
                busy.eq(~beat_out.all()),
                beat_out.eq(beat_out + 1),
                read_row.eq(self._advanced(read_row, whole + carry)),
                offset.eq(Mux(carry, offset + part - per_row, offset + part)),
            ]
        m.d.comb += io.coming.eq(register(m, "reading", busy, reset=True))
        if len(io.bank):
            bank = Signal(len(io.bank), name="bank_held")
            m.d.sync += bank.eq(Mux(start, io.bank, bank))
            m.d.comb += io.chosen.eq(register(m, "bank_q", bank))

        rows = self._read_rows(m, io, write_row, read_row)
        if first_row < 0:
            blank = self._blank_rows(m, start, busy, whole + carry)
            rows = [wire(m, f"known{n}", Mux(blank > n, 0, row)) for n, row in enumerate(rows)]
        bits = shape.piece * self.bits
        pieces = [row.word_select(n, bits) for row in rows for n in range(per_row)]
        if per_row > 1:
            pieces = _rotate(m, "piece", pieces, register(m, "shift", offset), wanted)
        m.d.comb += io.block.eq(register(m, "block_q", Cat(pieces[:wanted])))

    def _advanced(self, row: Value, by: Value | int) -> Value:
        return Mux(row + by >= self.rows, row + by - self.rows, row + by)

    def _read_rows(self, m: Module, io: Ports, write_row: Value, read_row: Value) -> list[Value]:
        """The rows from `read_row` on, a clock later.

        A row's low bits choose its RAM, and the others are its address. So with four RAMs, rows 6
        to 9 are at address 1 of RAMs 2 and 3, and at address 2 of RAMs 0 and 1.
        """
        shape = self.geometry
        split = shape.rams.bit_length() - 1
        here = read_row[split:]
        further = wire(m, "further", Mux(here == shape.depth - 1, 0, here + 1))
        rows = [
            ram(
                m,
                f"rows{n}",
                shape.depth,
                io.data,
                write_row[split:],
                io.valid & (write_row[:split] == n),
                Mux(read_row[:split] > n, further, here),
                Const(1),
            )
            for n in range(shape.rams)
        ]
        if not split:
            return rows
        return _rotate(m, "row", rows, register(m, "turn", read_row[:split]), shape.span)

    def _blank_rows(self, m: Module, start: Value, busy: Value, step: Value) -> Value:
        """How many of the rows just read date from before reset.

        `missing` is that count for the next block's first beat. Each block brings `fold` new rows.
        """
        fold, history = self.geometry.fold, -self.geometry.starts[0][0]
        missing = Signal(range(history + 1), name="missing", init=history)
        blank = Signal.like(missing, name="blank")
        with m.If(start):
            m.d.sync += [blank.eq(missing), missing.eq(Mux(missing > fold, missing - fold, 0))]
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

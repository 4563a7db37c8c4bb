"""The output of a fully parallel core whose blocks take several beats.

A block's results are cut into rows, where the beats of the input were cut: row n is the beat that
comes n beats before the one with the block's last sample. The rows are loaded into a shift register
together, and each leaves a fixed time later. So the output is as steady as the input was.

If the block ends inside row 0, that row waits, and goes out as part of the next block's first.
"""

from functools import cache
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from cdc_hdl.rtl.base.blocks import Logic, gives, register, takes, wire
from cdc_hdl.rtl.base.glue import Register
from cdc_hdl.rtl.base.wiring import Netlist, Ports, Wiring
from cdc_hdl.rtl.base.words import join, split
from cdc_model.core.frames import Frame, OutputFrame

from .alignment import Alignment
from .shifter import rotated


class RowsOut(Wiring):
    """`bits` are those of one sample. With two `turns`, `data` has X and then Y.

    The blocks must be at least as far apart as `RowsIn` gives them.
    """

    name = "output"
    purpose = "Cuts each block's results into beats, and sends them on consecutive clocks."

    def __init__(
        self, bits: int, frame: OutputFrame, polarizations: int, turns: int, registered: bool
    ) -> None:
        self.bits, self.frame, self.turns, self.registered = bits, frame, turns, registered
        self.ports = {
            "valid": takes(1, "A block's results are on data"),
            "data": takes(
                bits * frame.step * polarizations // turns,
                "For each datapath, the results with the earliest lowest",
            ),
            "overflowed": takes(1, "High with a block's last results, if it overflowed"),
            "beat_valid": gives(1, "A beat is on beat"),
            "beat": gives(bits * frame.lanes * polarizations, "Samples, as on m_axis_tdata"),
            "overflow": gives(1, "It holds the last sample of a block that overflowed"),
        }

    def build(self, netlist: Netlist, io: Ports) -> None:
        frame, turns, row_bits = self.frame, self.turns, self.bits * self.frame.lanes
        shared = {
            name: getattr(io, name) for name in ("valid", "overflowed", "beat_valid", "overflow")
        }
        steps = netlist.place("sequencer", _Sequencer(frame, turns, self.registered), **shared)
        aligner, line = _Aligner(self.bits, frame, turns), cache(_Line)
        last_row = Register(
            "output_row", "The last beat of a block, on one polarisation.", row_bits
        )
        beats = []
        for path, results in enumerate(split(io.data, self.bits * frame.step)):
            rows = results[:-row_bits]
            if frame.most_spare:
                given = {"data": results, "spare": steps.spare}
                rows = netlist.place(f"aligner{path}", aligner, io.valid, **given).rows
            # X has moved on down its line by the time that Y needs this register.
            last = netlist.place(f"last{path}", last_row, steps.ends, d=results[-row_bits:])
            for turn in range(turns):
                name, waits = "xy"[path + turn], turns - 1 - turn + self.registered
                placed = netlist.place(
                    name,
                    line(row_bits, frame.span - 1, waits),
                    load=steps.load[turn],
                    rows=rows,
                    last=last.q,
                )
                beats.append(placed.beat)
        netlist.connect(io.beat, join(beats))


class _Sequencer(Logic):
    name = "output_sequencer"
    purpose = "Says which rows each block fills, and follows them to the output."

    def __init__(self, frame: Frame, turns: int, registered: bool) -> None:
        self.frame, self.registered = frame, registered
        ports = {
            "valid": takes(1, "A block's results have come, of one polarisation or of both"),
            "overflowed": takes(1, "High with its last results, if it overflowed"),
            "spare": gives(frame.spare_bits, "The pieces of row 0 that follow the block"),
            "ends": gives(1, "The results fill row 0"),
            "load": gives([frame.span - 1] * turns, "By turn: they fill row 1, row 2 and so on"),
            "beat_valid": gives(1, "A row is at the output"),
            "overflow": gives(1, "It holds the last sample of a block that overflowed"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, frame = Module(), self.frame
        come: list[Value] = [self.valid]
        if len(self.load) > 1:
            second = Signal(name="second")
            m.d.sync += second.eq(self.valid & ~second)
            come = [self.valid & ~second, second]
        spare = Alignment(m, frame, come[-1]).spare
        ends: Value = Const(1)
        reaches: Value = Const(1)  # the earliest row
        if len(spare):
            ends = wire(m, "ends_with_a_beat", spare == 0)
            beyond = ((frame.span - 1) * frame.lanes - frame.step) // frame.piece
            reaches = wire(m, "fills_every_row", spare > beyond if beyond >= 0 else Const(1))
        filled = Cat(Const(1).replicate(frame.span - 2), reaches)
        m.d.comb += [self.spare.eq(spare), self.ends.eq(self.valid & ends)]
        for now, load in zip(come, self.load, strict=True):
            m.d.comb += load.eq(filled & now.replicate(len(load)))

        flags = Cat(self.overflowed & ends, Const(0, frame.span - 1))
        if len(spare):  # The block before may have ended in this one's first row.
            waiting = Signal(name="overflow_waiting")
            m.d.sync += waiting.eq(Mux(come[-1], self.overflowed & ~ends, waiting))
            first = Cat(~reaches, reaches) & (come[-1] & waiting).replicate(2)
            flags |= Cat(Const(0, frame.span - 2), first)
        for port, name, loaded in (
            (self.beat_valid, "valid", Cat(come[-1] & ends, self.load[-1])),
            (self.overflow, "overflow", flags),
        ):
            held = Signal(frame.span - 1 + self.registered, name=f"{name}_rows")
            now = wire(m, f"{name}_now", loaded | Cat(0, held))
            m.d.sync += held.eq(now)
            m.d.comb += port.eq(now[-1])
        return m


class _Aligner(Logic):
    """To be placed under the enable `valid`."""

    name = "output_aligner"
    purpose = "Cuts a block's results into rows, after what the block before left over."
    resets = False

    def __init__(self, bits: int, frame: Frame, turns: int) -> None:
        self.bits, self.frame, self.turns = bits, frame, turns
        ports = {
            "data": takes(bits * frame.step, "The results, the earliest lowest"),
            "spare": takes(frame.spare_bits, f"The pieces of {frame.piece} that row 0 lacks"),
            "rows": gives(bits * frame.lanes * (frame.span - 1), "All but row 0, earliest lowest"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, frame, bits = Module(), self.frame, self.bits * self.frame.piece
        before = self.data[-self.bits * frame.most_spare :]
        for turn in range(self.turns):
            before = register(m, f"left_over{turn}", before)
        window = Cat(before, self.data)
        pieces = [window[low : low + bits] for low in range(0, len(window), bits)]
        early = [None] * (frame.span * frame.lanes // frame.piece - len(pieces))
        late = [None] * (1 << len(self.spare))
        rows = rotated(m, "piece", [*early, *pieces, *late], self.spare, len(self.rows) // bits)
        m.d.comb += self.rows.eq(Cat(rows))
        return m


class _Line(Logic):
    """The beat is `waits` clocks later than the earliest row."""

    purpose = "A shift register of one polarisation's rows."
    resets = False

    def __init__(self, bits: int, rows: int, waits: int) -> None:
        self.name, self.waits, self.clocked = f"output_line{waits}", waits, rows + waits > 1
        ports = {
            "load": takes(rows, "Which of them are new, from row 1 on"),
            "rows": takes(bits * rows, "All but row 0, the earliest lowest"),
            "last": takes(bits, "Row 0, a clock after it was new"),
            "beat": gives(bits, "The row at the end of the line"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, count = Module(), len(self.load)
        row: Value = self.last
        for n, load in enumerate(self.load, 1):
            row = Mux(load, self.rows.word_select(count - n, len(self.beat)), row)
            if n < count:
                row = register(m, f"row{n}_q", row)
        for wait in range(self.waits):
            row = register(m, f"beat_q{wait}", row)
        m.d.comb += self.beat.eq(row)
        return m

"""The input of a fully parallel core whose blocks take several beats.

Each beat is written once, to a row of registers. Row n holds the beat that comes n beats before the
one that completes the block, so row 0 is that beat itself. When a block has been taken, its newest
rows move up to become the next one's overlap.

With 2 lanes, N = 6 and M = 4, block 1 is beats 1, 2 and 3. Beat 1 has moved up to row 2, beat 2 is
written to row 1, and beat 3 goes from the port straight into the block's register.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal

from cdc_hdl.rtl.base.blocks import Logic, gives, register, takes, wire
from cdc_hdl.rtl.base.wiring import Netlist, Ports, Wiring
from cdc_hdl.rtl.base.words import Word, join, split
from cdc_model.core.frames import Frame, InputFrame

from .alignment import Alignment
from .shifter import rotated


class RowsIn(Wiring):
    """`bits` are those of one sample. The ports hold one polarisation after the other.

    With two `turns`, `block` gives X and then Y. Otherwise it gives them side by side.
    """

    name = "input"
    purpose = "Gathers beats into blocks, and holds each block until the next."

    def __init__(
        self, bits: int, bank_bits: int, frame: InputFrame, polarizations: int, turns: int
    ) -> None:
        self.bits, self.frame, self.turns = bits, frame, turns
        self.ports = {
            "valid": takes(1, "A beat is on data"),
            "data": takes(bits * frame.lanes * polarizations, "Samples, as on s_axis_tdata"),
            "bank": takes(bank_bits, "Sampled with the beat that completes a block"),
            "coming": gives(1, "A new block is on block on the next clock"),
            "block": gives(
                bits * frame.block_size * polarizations // turns,
                "For each datapath, a block with its earliest sample lowest",
            ),
            "chosen": gives(bank_bits, "With coming, the block's bank"),
        }

    def build(self, netlist: Netlist, io: Ports) -> None:
        frame, turns = self.frame, self.turns
        shared = {name: getattr(io, name) for name in ("valid", "bank", "coming", "chosen")}
        steps = netlist.place("sequencer", _Sequencer(frame, turns, len(io.bank)), **shared)
        row = cache(_Row)
        windows = [
            self._window(netlist, row, "xy"[n], beat, steps, n % turns)
            for n, beat in enumerate(split(io.data, self.bits * frame.lanes))
        ]
        picker = _Picker(self.bits, frame, turns)
        second = steps.taken[1] if turns > 1 else ()
        blocks = (
            netlist.place(
                f"block_{'xy'[first]}" if turns == 1 else "block_xy",
                picker,
                io.coming,
                window=windows[first : first + turns],
                second=second,
                spare=steps.spare,
            ).block
            for first in range(0, len(windows), turns)
        )
        netlist.connect(io.block, join(blocks))

    def _window(
        self,
        netlist: Netlist,
        row: Callable[..., "_Row"],
        name: str,
        beat: Word,
        steps: Ports,
        turn: int,
    ) -> Word:
        """One polarisation's rows, the earliest sample lowest, as they are on its turn."""
        frame = self.frame
        fewest, most = frame.step // frame.lanes, frame.beats_per_block  # beats of one block
        # X is taken with the beat that completes it. Y is taken a clock later, from a row 0.
        rows = [beat]
        if turn:
            block = row(len(beat), 1, False)
            rows = [netlist.place(f"{name}0", block, steps.write[0], d=[beat]).q]
        left = self.bits * (frame.block_size + frame.most_spare) - len(beat)
        while left > 0:  # The oldest row may need only its latest samples.
            n, bits = len(rows), min(left, len(beat))
            other: Word = ()
            if n < fewest:
                enable, sources = steps.write[n], [beat]
            elif n < most:  # a new beat in a long block, and the overlap in a short one
                enable, sources = steps.either[turn], [beat, *rows[:turn]]
                other = steps.short_taken * turn
            else:
                enable = steps.taken[turn]
                sources = [rows[n - beats] for beats in sorted({fewest, most})]
                other = steps.long_next
            block = row(bits, len(sources), n >= most)
            given = [source[-bits:] for source in sources]
            rows.append(netlist.place(f"{name}{n}", block, enable, d=given, other=other).q)
            left -= bits
        return join(reversed(rows))


class _Sequencer(Logic):
    name = "input_sequencer"
    purpose = "Counts the beats of each block, and says which rows are written."

    def __init__(self, frame: Frame, turns: int, bank_bits: int) -> None:
        self.frame, uneven = frame, int(frame.most_spare > 0)
        fewest = frame.step // frame.lanes
        ports = {
            "valid": takes(1, "A beat is taken"),
            "bank": takes(bank_bits, "Sampled with the beat that completes a block"),
            "coming": gives(1, "A polarisation's block is taken from the rows"),
            "chosen": gives(bank_bits, "Its bank"),
            "write": gives([turns - 1] + [1] * (fewest - 1), "The beat belongs in this row"),
            "taken": gives([1] * turns, "The block is taken, of each polarisation in turn"),
            "either": gives(
                [uneven] * turns, f"Likewise, row {fewest} takes a beat or the overlap"
            ),
            "short_taken": gives(uneven * (turns - 1), "Y is taken, and a short block is next"),
            "long_next": gives(
                uneven, f"The next block takes {fewest + 1} beats, and not {fewest}"
            ),
            "spare": gives(frame.spare_bits, "The pieces of the last beat that follow the block"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, frame = Module(), self.frame
        fewest = frame.step // frame.lanes
        row = Signal(range(frame.beats_per_block), name="row", init=frame.beats_per_block - 1)
        taken = [wire(m, "whole", self.valid & (row == 0))]
        bank = self.bank
        if len(self.taken) > 1:
            taken.append(register(m, "second", taken[0], reset=True))
            if len(bank):
                bank = Mux(taken[1], register(m, "bank_held", bank), bank)
        alignment = Alignment(m, frame, taken[-1])
        with m.If(self.valid):
            m.d.sync += row.eq(Mux(row == 0, fewest - 1 + alignment.long, row - 1))
        m.d.comb += [
            self.coming.eq(Cat(taken).any()),
            self.chosen.eq(bank),
            self.short_taken.eq(taken[-1] & ~alignment.long),
            self.long_next.eq(alignment.long),
            self.spare.eq(alignment.spare),
        ]
        m.d.comb += [port.eq(self.valid & (row == n)) for n, port in enumerate(self.write)]
        for now, port, either in zip(taken, self.taken, self.either, strict=True):
            m.d.comb += [
                port.eq(now),
                either.eq(now & ~alignment.long | self.valid & (row == fewest)),
            ]
        return m


class _Row(Logic):
    """To be placed under an enable. A row that `resets` holds the zeros before the first block."""

    purpose = "One beat of one polarisation."

    def __init__(self, bits: int, sources: int, resets: bool) -> None:
        self.name = f"input_row_{bits}{'_of_two' * (sources > 1)}{'_cleared' * resets}"
        self.resets = resets
        ports = {
            "d": takes([bits] * sources, "What it may take"),
            "other": takes(sources - 1, "It takes d1, and not d0"),
            "q": gives(bits, ""),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        value = Mux(self.other, *self.d[::-1]) if len(self.other) else self.d[0]
        m.d.comb += self.q.eq(register(m, "held", value, reset=self.resets))
        return m


class _Picker(Logic):
    """To be placed under an enable, so that the datapath after it is still between blocks."""

    name = "input_block"
    purpose = "Picks a block out of the rows, and holds it."
    resets = False

    def __init__(self, bits: int, frame: Frame, turns: int) -> None:
        self.piece_bits = bits * frame.piece
        window_bits = bits * (frame.block_size + frame.most_spare)
        ports = {
            "window": takes([window_bits] * turns, "Each polarisation's rows, the earliest lowest"),
            "second": takes(turns - 1, "It is the turn of window1"),
            "spare": takes(frame.spare_bits, f"The latest pieces of {frame.piece} to leave out"),
            "block": gives(bits * frame.block_size, "The earliest sample is lowest"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, bits = Module(), self.piece_bits
        window = self.window[0]
        if len(self.second):
            window = wire(m, "window", Mux(self.second, self.window[1], window))
        if len(self.spare):
            filler = -len(self.block) % bits  # the block's earliest piece may be only part of one
            window = Cat(Const(0, filler), window)
            pieces = [window[low : low + bits] for low in reversed(range(0, len(window), bits))]
            beyond, count = [None] * (1 << len(self.spare)), (len(self.block) + filler) // bits
            picked = rotated(m, "piece", [*pieces, *beyond], self.spare, count)
            window = Cat(reversed(picked))[filler:]
        m.d.comb += self.block.eq(register(m, "block_q", window))
        return m

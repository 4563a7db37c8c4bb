"""The programmable coefficient stores. Each starts from reset with the table `initial`.

`write`, `index` and `word` fill the shadow table. While `pending` is high the store waits for a
block boundary, makes the shadow table the active one, and pulses `swapped`.
"""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal

from .blocks import Block, numbered, place, register, wire
from .delay import ram
from .rom import Rom


class _Store(Block):
    kind = "store"
    resets = True

    def __init__(self, initial: np.ndarray, bits: int) -> None:
        self.initial, self.bits = initial, bits

    def inputs(self) -> dict[str, int]:
        index = (self.initial.size - 1).bit_length()
        return {"write": 1, "index": index, "word": self.bits, "pending": 1}

    def outputs(self) -> dict[str, int]:
        return numbered("w", [self.bits] * self.initial.shape[1]) | {"swapped": 1}


class ParallelStore(_Store):
    """Registers. A block reads all of its coefficients on one clock, so any clock is a boundary."""

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        m.d.comb += ports["swapped"].eq(ports["pending"])
        # A write takes a clock to decode into a row and a column, which keeps it off the critical
        # path. A commit cannot follow a write that closely.
        index, split = ports["index"], len(ports["index"]) // 2
        last_row = self.initial.size - 1 >> split
        rows = Cat(ports["write"] & (index[split:] == row) for row in range(last_row + 1))
        columns = Cat(index[:split] == column for column in range(1 << split))
        rows, columns = register(m, "rows", rows), register(m, "columns", columns)
        word = register(m, "word_q", ports["word"])
        for n, initial in enumerate(self.initial[0].tolist()):
            shadow = Signal(self.bits, name=f"shadow{n}", reset_less=True)
            active = Signal(self.bits, name=f"active{n}", init=initial)
            m.d.sync += [
                shadow.eq(Mux(rows[n >> split] & columns[n % len(columns)], word, shadow)),
                active.eq(Mux(ports["pending"], shadow, active)),
            ]
            m.d.comb += ports[f"w{n}"].eq(active)


class FoldedStore(_Store):
    """A RAM of two pages for each lane, and a ROM that serves until a table is `loaded`.

    The words for `phase` come one clock of `advance` later.
    """

    def inputs(self) -> dict[str, int]:
        phase = len(self.initial).bit_length() - 1
        return super().inputs() | {"loaded": 1, "advance": 1, "fetch": 1, "phase": phase}

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        fold, lanes = self.initial.shape
        phase, advance, split = ports["phase"], ports["advance"], lanes.bit_length() - 1
        page, from_ram = Signal(name="page"), Signal(name="from_ram")
        boundary = Mux(ports["fetch"] & advance, phase.all(), phase == 0)
        swap = wire(m, "swap", ports["pending"] & boundary)
        m.d.comb += ports["swapped"].eq(swap)
        m.d.sync += [page.eq(page ^ swap), from_ram.eq(Mux(advance, ports["loaded"], from_ram))]
        rom = Rom("initial_rom", self.initial, self.bits)
        initial = place(m, platform, "initial_rom", rom, {"address": phase}, enable=advance)
        write_address = wire(m, "write_address", Cat(ports["index"][split:], ~page))
        for lane in range(lanes):
            write = ports["write"] & (ports["index"][:split] == lane)
            word = ram(
                m,
                f"lane{lane}",
                2 * fold,
                ports["word"],
                write_address,
                write,
                Cat(phase, page),
                advance,
            )
            m.d.comb += ports[f"w{lane}"].eq(Mux(from_ram, word, initial[f"w{lane}"]))

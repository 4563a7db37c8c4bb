"""The programmable coefficient stores. Each starts from reset with the table `initial`.

A store has two tables. The datapath reads the active one while the bus fills the shadow one, and
they change places between two blocks.
"""

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal

from .blocks import Logic, Port, Ports, gives, register, takes, wire
from .delay import ram
from .netlist import Netlist, Structure
from .rom import Rom


def _store_ports(initial: np.ndarray, bits: int) -> dict[str, Port]:
    """`initial` is indexed [phase, lane]."""
    return {
        "write": takes(1, "Put word at index of the shadow table"),
        "index": takes((initial.size - 1).bit_length(), "The phase, above the lane"),
        "word": takes(bits, "A coefficient, below its delay select"),
        "pending": takes(1, "Make the shadow table active at the next block boundary"),
        "w": gives([bits] * initial.shape[1], "Each lane's word of the active table"),
        "swapped": gives(1, "Pulses as the shadow table becomes active"),
    }


class ParallelStore(Logic):
    """Registers. A block reads all of its coefficients on one clock, so any clock is a boundary."""

    name = "store"
    purpose = "The active and shadow coefficient tables, in registers."

    def __init__(self, initial: np.ndarray, bits: int) -> None:
        self.initial, self.bits, self.ports = initial, bits, _store_ports(initial, bits)

    def build(self, m: Module, io: Ports) -> None:
        m.d.comb += io.swapped.eq(io.pending)
        # A write takes a clock to decode into a row and a column, which keeps it off the critical
        # path. The bus is too slow for a commit to follow a write that closely.
        split = len(io.index) // 2
        last_row = self.initial.size - 1 >> split
        rows = Cat(io.write & (io.index[split:] == row) for row in range(last_row + 1))
        columns = Cat(io.index[:split] == column for column in range(1 << split))
        rows, columns = register(m, "rows", rows), register(m, "columns", columns)
        word = register(m, "word_q", io.word)
        for n, initial in enumerate(self.initial[0].tolist()):
            shadow = Signal(self.bits, name=f"shadow{n}", reset_less=True)
            active = Signal(self.bits, name=f"active{n}", init=initial)
            m.d.sync += [
                shadow.eq(Mux(rows[n >> split] & columns[n % len(columns)], word, shadow)),
                active.eq(Mux(io.pending, shadow, active)),
            ]
            m.d.comb += io.w[n].eq(active)


class FoldedStore(Structure):
    """A RAM has no reset, so a ROM serves the initial table until another has been loaded."""

    name = "store"
    purpose = "The coefficient tables: two in RAM, and the initial one in a ROM."

    def __init__(self, initial: np.ndarray, bits: int) -> None:
        self.rom = Rom("initial_rom", "The table that reset gives, by phase.", initial, bits)
        self.ports = _store_ports(initial, bits) | {
            "loaded": takes(1, "A committed table has replaced the initial one"),
            "advance": takes(1, "Low while backpressure holds the pipeline, and w with it"),
            "fetch": takes(1, "The pipeline needs w on the next clock"),
            "phase": takes(len(initial).bit_length() - 1, "The phase that it needs"),
        }
        self.pages = _Pages(self.ports, initial.shape[1], bits)

    def build(self, netlist: Netlist, io: Ports) -> None:
        fallback = netlist.place("initial_rom", self.rom, io.advance, address=io.phase).w
        netlist.place("pages", self.pages, fallback=fallback, **vars(io))


class _Pages(Logic):
    name = "store_pages"
    purpose = "A RAM for each lane, of two pages that take turns as the active table."

    def __init__(self, ports: dict[str, Port], lanes: int, bits: int) -> None:
        self.ports = ports | {"fallback": takes([bits] * lanes, "What w is until loaded")}

    def build(self, m: Module, io: Ports) -> None:
        split = len(io.w).bit_length() - 1
        page, from_ram = Signal(name="page"), Signal(name="from_ram")
        # Either a block's last words are being read, or no block is part way through.
        boundary = Mux(io.fetch & io.advance, io.phase.all(), io.phase == 0)
        swap = wire(m, "swap", io.pending & boundary)
        m.d.comb += io.swapped.eq(swap)
        m.d.sync += [page.eq(page ^ swap), from_ram.eq(Mux(io.advance, io.loaded, from_ram))]
        write_address = wire(m, "write_address", Cat(io.index[split:], ~page))
        read_address, depth = Cat(io.phase, page), 2 << len(io.phase)
        for lane, (port, fallback) in enumerate(zip(io.w, io.fallback, strict=True)):
            write = io.write & (io.index[:split] == lane)
            word = ram(
                m, f"lane{lane}", depth, io.word, write_address, write, read_address, io.advance
            )
            m.d.comb += port.eq(Mux(from_ram, word, fallback))

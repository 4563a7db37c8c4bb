"""The programmable coefficient stores. Each starts from reset with the table `initial`.

A store has two tables. The datapath reads the active one while the bus fills the shadow one, and
they change places between two blocks.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from cdc_hdl.rtl.base.blocks import Logic, Port, gives, register, takes, wire
from cdc_hdl.rtl.base.glue import Register
from cdc_hdl.rtl.base.wiring import Netlist, Ports, Wiring
from cdc_hdl.rtl.base.words import Word
from cdc_hdl.rtl.memory.delay import ram
from cdc_hdl.rtl.memory.rom import Rom


def _store_ports(initial: np.ndarray, bits: list[int]) -> dict[str, Port]:
    """`initial` is indexed [phase, lane], and `bits` has each lane's width."""
    return {
        "write": takes(1, "Put word at index of the shadow table"),
        "index": takes((initial.size - 1).bit_length(), "The phase times the lanes, plus the lane"),
        "word": takes(max(bits), "A coefficient, below its delay select"),
        "pending": takes(1, "Make the shadow table active at the next block boundary"),
        "w": gives(bits, "Each lane's word of the active table"),
        "swapped": gives(1, "Pulses as the shadow table becomes active"),
    }


class ParallelStore(Wiring):
    """Registers. A block reads all of its coefficients on one clock, so any clock is a boundary.

    In a `shared` datapath it takes two, and no commit may come between X and Y. A block reads the
    `early` words `lead` steps before the others, so a commit reaches them that much sooner.
    """

    name = "store"
    purpose = "The active and shadow coefficient tables, in registers."

    def __init__(
        self,
        initial: np.ndarray,
        bits: list[int],
        shared: bool,
        stalls: bool,
        lead: int = 0,
        early: Collection[int] = (),
    ) -> None:
        self.ports = _store_ports(initial, bits) | {
            "phase": takes(int(shared), "Y is the next to reach the bin multipliers"),
            "advance": takes(
                int(stalls and (shared or lead > 0)), "Low while backpressure holds the pipeline"
            ),
        }
        self.decoder, self.lead = _Decoder(self.ports, initial.size), lead
        self.words = {
            width: Register(
                "store_word" + f"_{width}" * (width < max(bits)),
                "One word of the shadow table.",
                width,
            )
            for width in dict.fromkeys(bits)
        }
        self.late, self.early = (
            [n for n in range(len(bits)) if (n in early) == wanted] for wanted in (False, True)
        )
        self.initial, self.bits = initial[0].tolist(), bits

    def build(self, netlist: Netlist, io: Ports) -> None:
        # `swap` is high on any clock on which a pending commit may start to take over.
        swap = io.pending
        if io.phase:
            ports = {name: getattr(io, name) for name in ("pending", "phase", "advance")}
            boundary = _Boundary({name: self.ports[name] for name in (*ports, "swapped")})
            swap = netlist.place(
                "boundary", boundary, **ports, **({} if self.lead else {"swapped": io.swapped})
            ).swapped
        elif not self.lead:
            netlist.connect(io.swapped, io.pending)
        held = netlist.place("decoder", self.decoder, write=io.write, index=io.index, word=io.word)
        shadow = [
            netlist.place(f"shadow{n}", self.words[bits], written, d=held.held[:bits]).q
            for n, (bits, written) in enumerate(zip(self.bits, held.written, strict=True))
        ]

        def place(name: str, lanes: list[int], enable: Word) -> None:
            table = _ActiveTable(
                name, [self.initial[n] for n in lanes], [self.bits[n] for n in lanes]
            )
            netlist.place(
                name, table, enable, shadow=[shadow[n] for n in lanes], w=[io.w[n] for n in lanes]
            )

        if self.lead:
            follower = _Follower(self.lead, len(io.advance))
            started = netlist.place(
                "follower",
                follower,
                pending=io.pending,
                start=swap,
                advance=io.advance,
                arrived=io.swapped,
            ).started
            place("active_mirror", self.early, started)
        place("active", self.late, io.swapped if self.lead else swap)


class _Follower(Logic):
    name = "store_follower"
    purpose = "Follows the first block with the new mirror words, to give it the other words too."

    def __init__(self, steps: int, advance_bits: int) -> None:
        self.steps = steps
        ports = {
            "pending": takes(1, "A commit is waiting, or is on its way"),
            "start": takes(1, "It may take over"),
            "advance": takes(advance_bits, "Low while backpressure holds the pipeline"),
            "started": gives(1, "Pulses as the mirror words change"),
            "arrived": gives(1, "Pulses as the others do"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, moves = Module(), self.advance if len(self.advance) else Const(1)
        reached = Signal(self.steps, name="reached")  # bit n: that block has gone n steps
        further = Mux(moves, Cat(reached[0], reached), reached) | self.start
        m.d.comb += [
            self.started.eq(self.start & ~reached[0]),
            self.arrived.eq(self.pending & reached[-1] & moves),
        ]
        m.d.sync += reached.eq(Mux(self.arrived, 0, further))
        return m


class _Boundary(Logic):
    name = "store_boundary"
    purpose = "Lets a commit through, unless Y would then get another table than X did."

    def __init__(self, ports: dict[str, Port]) -> None:
        self.clocked = self.resets = bool(ports["advance"].bits)
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, y_next = Module(), self.phase
        if self.clocked:
            y_now = Signal(name="y_now")
            y_next = wire(m, "y_next", Mux(self.advance, self.phase, y_now))
            m.d.sync += y_now.eq(y_next)
        m.d.comb += self.swapped.eq(self.pending & ~y_next)
        return m


class _Decoder(Logic):
    """The extra clock keeps it off the critical path. No commit can follow a write that closely."""

    name = "store_decoder"
    purpose = "Takes a clock to decode a write to the shadow table, by its row and its column."
    resets = False

    def __init__(self, store: dict[str, Port], words: int) -> None:
        ports = {name: store[name] for name in ("write", "index", "word")} | {
            "written": gives([1] * words, "Set for the word that is written"),
            "held": gives(store["word"].bits, "The word"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, words, split = Module(), len(self.written), len(self.index) // 2
        row, column = self.index[split:], self.index[:split]
        rows = Cat(self.write & (row == n) for n in range((words - 1 >> split) + 1))
        rows = register(m, "rows_q", rows)
        columns = register(m, "columns_q", Cat(column == n for n in range(1 << split)))
        for n, written in enumerate(self.written):
            m.d.comb += written.eq(rows[n >> split] & columns[n % len(columns)])
        m.d.comb += self.held.eq(register(m, "word_q", self.word))
        return m


class _ActiveTable(Logic):
    purpose = "Takes the whole shadow table while it is enabled, and the initial one on reset."

    def __init__(self, name: str, initial: list[int], words: list[int]) -> None:
        self.name, self.initial = f"store_{name}", initial
        ports = {"shadow": takes(words, "The next table"), "w": gives(words, "This one")}
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for n, (shadow, port, initial) in enumerate(
            zip(self.shadow, self.w, self.initial, strict=True)
        ):
            active = Signal(len(port), name=f"active{n}", init=initial)
            m.d.sync += active.eq(shadow)
            m.d.comb += port.eq(active)
        return m


class FoldedStore(Wiring):
    """A RAM has no reset, so a ROM gives the initial table until another has been loaded."""

    name = "store"
    purpose = "The coefficient tables: two in RAM, and the initial one in a ROM."

    def __init__(self, initial: np.ndarray, bits: int) -> None:
        self.rom = Rom("initial_rom", "The table that reset gives, by phase.", initial, bits)
        self.ports = _store_ports(initial, [bits] * initial.shape[1]) | {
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

    def __init__(self, store: dict[str, Port], lanes: int, bits: int) -> None:
        ports = store | {"fallback": takes([bits] * lanes, "What w is until loaded")}
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        write_phase, write_lane = _divided(m, self.index, len(self.w), len(self.phase))
        page, from_ram = Signal(name="page"), Signal(name="from_ram")
        # Either a block's last words are being read, or no block is part way through.
        boundary = Mux(self.fetch & self.advance, self.phase.all(), self.phase == 0)
        swap = wire(m, "swap", self.pending & boundary)
        m.d.comb += self.swapped.eq(swap)
        m.d.sync += [page.eq(page ^ swap), from_ram.eq(Mux(self.advance, self.loaded, from_ram))]
        write_address = wire(m, "write_address", Cat(write_phase, ~page))
        read_address, depth = Cat(self.phase, page), 2 << len(self.phase)
        for lane, (port, fallback) in enumerate(zip(self.w, self.fallback, strict=True)):
            write = self.write & (write_lane == lane)
            word = ram(
                m, f"lane{lane}", depth, self.word, write_address, write, read_address, self.advance
            )
            m.d.comb += port.eq(Mux(from_ram, word, fallback))
        return m


def _divided(m: Module, index: Value, lanes: int, phase_bits: int) -> tuple[Value, Value]:
    """The phase and lane of an index. Lanes with no signal are left out, so any number remain."""
    lane_bits = (lanes - 1).bit_length()
    if lanes == 1 << lane_bits:
        return index[lane_bits:], index[:lane_bits]
    bits: list[Value] = []
    for k in reversed(range(phase_bits)):  # long division
        fits = wire(m, f"write_phase{k}", index >= lanes << k)
        index = wire(m, f"write_rest{k}", Mux(fits, index - (lanes << k), index)[: lane_bits + k])
        bits.insert(0, fits)
    return Cat(bits), index

"""The one kind of RAM that a core has."""

from typing import Any, NamedTuple

from amaranth.hdl import Elaboratable, Module, Signal
from amaranth.lib.memory import Memory

from cdc_hdl.rtl.base.blocks import Pin


class RamSize(NamedTuple):
    words: int
    bits: int

    def pins(self) -> list[Pin]:
        """The ports, without the clock."""
        address = max(1, (self.words - 1).bit_length())
        return [
            Pin("write_enable", "input", 1),
            Pin("write_address", "input", address),
            Pin("write_data", "input", self.bits),
            Pin("read_enable", "input", 1),
            Pin("read_address", "input", address),
            Pin("read_data", "output", self.bits),
        ]


class Ram(Elaboratable):
    """One write port and one read port. `read_data` follows a read by a clock, and then holds.

    A read of the word that is being written may give anything, as it does in most macros. The proof
    holds every core to that.

    In an Amaranth design this is a `Memory`. In the Verilog it is an instance of a module for its
    size, which the exporter's platform makes. An `EnableInserter` does not reach into an instance,
    so a block that stalls a RAM on its own must do so through the two enables.
    """

    def __init__(self, name: str, size: RamSize) -> None:
        self.name, self.size = f"{name}_ram", size
        self.pins = {  # the inputs only repeat other signals, so they need no names
            pin: Signal(bits, name=f"{name}_{pin}" if direction == "output" else "")
            for pin, direction, bits in size.pins()
        }

    def elaborate(self, platform: Any) -> Any:
        if hasattr(platform, "get_cdcgen_ram"):
            return platform.get_cdcgen_ram(self)
        m, pins = Module(), self.pins
        m.submodules.words = memory = Memory(shape=self.size.bits, depth=self.size.words, init=[])
        writer, reader = memory.write_port(), memory.read_port()
        m.d.comb += [
            writer.en.eq(pins["write_enable"]),
            writer.addr.eq(pins["write_address"]),
            writer.data.eq(pins["write_data"]),
            reader.en.eq(pins["read_enable"]),
            reader.addr.eq(pins["read_address"]),
            pins["read_data"].eq(reader.data),
        ]
        return m

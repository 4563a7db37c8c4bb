"""RAMs in the Verilog: a module for each size, which a user can replace with a macro."""

from typing import Any, NamedTuple

from amaranth.hdl import ClockSignal, Instance, Signal, Value

from cdc_hdl.rtl.base.blocks import Pin
from cdc_hdl.rtl.memory.ram import Ram, RamSize

from .layout import module_text, span

_COMMENT = """\
// A RAM of {words} words of {bits} bits. A module that holds a macro may take its place.
//   read_data: The word at read_address, a clock after read_enable. It holds until the next read.
// The core needs no initial contents, and ignores what it reads from a word that is being written.
"""


def ram_name(top: str, size: RamSize) -> str:
    return f"{top}_ram_{size.words}x{size.bits}"


def ram_ports(size: RamSize) -> list[Pin]:
    return [Pin("clk", "input", 1), *size.pins()]


def ram_text(top: str, size: RamSize, for_fpga: bool) -> str:
    # Without this, Yosys builds a bypass round a block RAM, to give the old word in a collision.
    attribute = "(* no_rw_check *) " * for_fpga
    kinds = {"input": "wire", "output": "reg"}
    ports = [f"{way} {kinds[way]} {span(bits)}{name}" for name, way, bits in ram_ports(size)]
    lines = [
        f"  {attribute}reg {span(size.bits)}words [0:{size.words - 1}];",
        "  always @(posedge clk) if (write_enable) words[write_address] <= write_data;",
        "  always @(posedge clk) if (read_enable) read_data <= words[read_address];",
    ]
    return _COMMENT.format(**size._asdict()) + module_text(ram_name(top, size), ports, lines, [])


class RamPlatform:
    """The Amaranth platform of one block: it makes each `Ram` an instance, and lists it in `rams`.

    `enable` is the block's clock enable, if it has one.
    """

    def __init__(self, top: str, enable: Signal | None) -> None:
        self._top, self._enable = top, enable
        self.rams: list[tuple[str, RamSize]] = []

    def get_cdcgen_ram(self, ram: Ram) -> Instance:
        self.rams.append((ram.name, ram.size))
        joined: dict[str, Value] = {"clk": ClockSignal(), **ram.pins}
        if self._enable is not None:
            for pin in ("write_enable", "read_enable"):
                joined[pin] &= self._enable
        pins = [(direction[0], name, joined[name]) for name, direction, _ in ram_ports(ram.size)]
        return Instance(ram_name(self._top, ram.size), *pins)


class RamModule(NamedTuple):
    """`paths` lead to its instances from the top module, as `pipeline.frame.rows0_ram` does."""

    name: str
    file: str
    size: RamSize
    paths: list[str]

    def describe(self) -> dict[str, Any]:
        """Its entry in the manifest."""
        return {
            "module": self.name,
            "file": self.file,
            "words": self.size.words,
            "bits": self.size.bits,
            "instances": len(self.paths),
            "paths": self.paths,
            "ports": [port._asdict() for port in ram_ports(self.size)],
            "read_latency_cycles": 1,
            "read_during_write": "any",
        }

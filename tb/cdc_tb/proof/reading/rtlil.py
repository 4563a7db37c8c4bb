"""Modules of cells and assignments, from RTLIL, which is the text form of Yosys's own netlists.

Yosys's JSON would be easier to read. But it merges the two sides of an assignment, and so hides a
second driver, or an assignment that points the wrong way.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from cdc_tb.proof.findings import Fault

UNDEFINED = 2
Bits = list[int]
"""A module's own numbers for bits, lowest first. 0 and 1 are constants; `UNDEFINED` is X or Z."""


@dataclass(eq=False)
class Cell:
    """An operator, whose `kind` starts with $, or an instance of the module `kind`."""

    kind: str
    name: str
    parameters: dict[str, str] = field(default_factory=dict)
    pins: dict[str, Bits] = field(default_factory=dict)

    def flag(self, parameter: str) -> bool:
        return self.parameters.get(parameter, "0").endswith("1")


Pin = tuple[Cell | None, str, int]
"""A cell, one of its outputs, and a bit of that. Without a cell, it is an input of the module."""


@dataclass(eq=False)
class Module:
    """`drivers` has, for each bit, the bit that is assigned to it or the output pin that it is."""

    name: str
    wires: dict[str, Bits] = field(default_factory=dict)
    inputs: dict[str, Bits] = field(default_factory=dict)
    outputs: dict[str, Bits] = field(default_factory=dict)
    cells: dict[str, Cell] = field(default_factory=dict)
    memories: dict[str, range] = field(default_factory=dict)  # their addresses
    assignments: list[tuple[int, int]] = field(default_factory=list)
    drivers: dict[int, int | Pin] = field(default_factory=dict)

    def writers(self, memory: str) -> list[Cell]:
        ports = (cell for cell in self.cells.values() if cell.kind == "$memwr_v2")
        return [cell for cell in ports if cell.parameters["MEMID"] == memory]


def ports_of(module: Module) -> set[tuple[str, str, int]]:
    """Each one's name, direction and bits."""
    sides = ("input", module.inputs), ("output", module.outputs)
    return {(name, way, len(bits)) for way, ports in sides for name, bits in ports.items()}


def name_of(module: Module, bit: int) -> str:
    wire = next((name for name, bits in module.wires.items() if bit in bits), "a constant")
    return f"{module.name}.{wire}"


def parse(rtlil: str) -> Iterator[Module]:
    module, cell, free = Module(""), None, 0
    for line in rtlil.splitlines():
        keyword, *words = line.split() or ["#"]
        if keyword == "module":
            module, free = Module(_plain(words[0])), UNDEFINED + 1
        elif keyword == "wire":
            name, bits = _plain(words[-1]), _option(words, "width", 1)
            module.wires[name] = list(range(free, free + bits))
            free += bits
            for direction, ports in (("input", module.inputs), ("output", module.outputs)):
                if direction in words:
                    ports[name] = module.wires[name]
        elif keyword == "memory":
            first = _option(words, "offset", 0)
            module.memories[_plain(words[-1])] = range(first, first + _option(words, "size", 0))
        elif keyword == "cell":
            cell = module.cells[_plain(words[1])] = Cell(_plain(words[0]), _plain(words[1]))
        elif keyword == "parameter" and cell:
            cell.parameters[_plain(words[-2])] = _plain(words[-1].strip('"'))
        elif keyword == "connect" and cell:
            (cell.pins[_plain(words[0])],) = _signals(words[1:], module)
        elif keyword == "connect":
            module.assignments += zip(*_signals(words, module), strict=True)
        elif keyword == "end":
            if cell is None:
                yield module
            cell = None
        elif keyword not in ("#", "attribute", "autoidx", "parameter"):
            raise Fault(f"{module.name} has a {keyword}, which the proof does not cover")


def _plain(name: str) -> str:
    return name.lstrip("\\")


def _option(words: list[str], name: str, default: int) -> int:
    return int(words[words.index(name) + 1]) if name in words else default


def _signals(words: list[str], module: Module) -> list[Bits]:
    """The signals in a row of words, such as `\\a [3:0] { 1'0 \\b }`."""
    levels: list[list[Bits]] = [[]]
    for word in words:
        if word[0] in "\\$":
            levels[-1].append(module.wires[_plain(word)])
        elif word[0] == "[":
            high, _, low = word[1:-1].partition(":")
            levels[-1][-1] = levels[-1][-1][int(low or high) : int(high) + 1]
        elif word == "{":
            levels.append([])
        elif word == "}":
            parts = levels.pop()
            levels[-1].append([bit for part in reversed(parts) for bit in part])
        elif "'" in word:
            bits, _, digits = word.partition("'")
            digits = digits.rjust(int(bits), "x")[::-1][: int(bits)]  # 8'x is eight of them
            levels[-1].append([int(d) if d in "01" else UNDEFINED for d in digits])
        else:
            levels[-1].append([int(word) >> n & 1 for n in range(32)])
    return levels[0]

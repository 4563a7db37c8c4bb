"""The Verilog as Yosys reads it: modules of cells and assignments, with nothing optimised.

This parses RTLIL, since Yosys's JSON merges the two sides of an assignment, and so hides a second
driver or an assignment that points the wrong way.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cdc_hdl.export.tools import run_yosys, scratch_folder, yosys_name
from cdc_model.support.errors import CdcError
from cdc_model.support.files import text_encoding
from cdc_tb.cache import read

from .findings import Fault
from .text import check_subset, library_cell, plain_text, take_out_gate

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
    drivers: dict[int, int | tuple[Cell | None, str, int]] = field(default_factory=dict)


class Design:
    """`gate` names the clock gate's module, and `gate_cell` any library cell that it holds."""

    def __init__(self, files: Sequence[Path], top: str) -> None:
        self.gate, self.gate_cell = f"{top}_clock_gate", None
        texts, gates = [], []
        for path in files:
            content = read(path)
            text = content.decode(text_encoding(content[:4096]), "replace")
            text = plain_text(path.name, re.sub("\r\n?", "\n", text))
            text, found = take_out_gate(text, self.gate)
            check_subset(path.name, text)
            texts.append(text)
            gates += found
        self.modules = {module.name: module for module in _parse(_to_rtlil(files, texts))}
        if len(gates) > 1:
            raise Fault(f"{self.gate} is defined twice")
        if gates:
            self.gate_cell = library_cell(gates[0], self.gate)
            ports = Module(self.gate, inputs={"clk": [3], "en": [4]}, outputs={"gclk": [5]})
            self.modules[self.gate] = ports
        if top not in self.modules:
            raise Fault(f"there is no module {top}")
        self.top = self.modules[top]
        self.used: set[str] = set()
        self._connect(self.top, ())

    def find(self, module: Module, *path: str) -> Module:
        """The module of the instance at `path`, below `module`."""
        for name in path:
            cell = module.cells.get(name)
            if cell is None or cell.kind not in self.modules:
                raise Fault(f"{module.name} has no instance {name}; the proof needs the hierarchy")
            module = self.modules[cell.kind]
        return module

    def content(self, module: Module) -> list[object]:
        """All that a module's behaviour depends on, without the names that Yosys made up."""
        cells = [
            (cell.kind, cell.parameters, cell.pins)
            + (() if cell.kind.startswith("$") else (self.content(self.modules[cell.kind]),))
            for cell in module.cells.values()
        ]
        return [
            module.inputs,
            module.outputs,
            module.memories,
            module.assignments,
            cells,
            self.gate,
        ]

    def _connect(self, module: Module, parents: tuple[str, ...]) -> None:
        """Find the one driver of each bit, in `module` and in all that it holds."""
        if module.name in parents:
            raise Fault(f"{module.name} holds itself")
        if module.name in self.used:
            return
        self.used.add(module.name)
        driven: list[tuple[int, int | tuple[Cell | None, str, int]]] = [*module.assignments]
        for port, bits in module.inputs.items():
            driven += [(bit, (None, port, n)) for n, bit in enumerate(bits)]
        for cell in module.cells.values():
            if cell.kind.startswith("$"):
                outputs = ["DATA"] if cell.kind.startswith("$memrd") else ["Y", "Q"]
            else:
                outputs = [*self._child(module, cell).outputs]
                self._connect(self.modules[cell.kind], (*parents, module.name))
            for pin in outputs:
                driven += [(bit, (cell, pin, n)) for n, bit in enumerate(cell.pins.get(pin, ()))]
        for bit, driver in driven:
            if bit <= UNDEFINED or bit in module.drivers:
                raise Fault(f"{name_of(module, bit)} has two drivers")
            module.drivers[bit] = driver
        for name, bits in module.wires.items():
            # Yosys's own wires have a $ in their names.
            if "$" not in name and not all(bit in module.drivers for bit in bits):
                raise Fault(f"{module.name}.{name} is not driven")

    def _child(self, module: Module, cell: Cell) -> Module:
        if (child := self.modules.get(cell.kind)) is None:
            raise Fault(f"{module.name}.{cell.name} is a {cell.kind}, which no file defines")
        ports = child.inputs | child.outputs
        for port in sorted({*cell.pins, *child.inputs}):
            given = len(cell.pins.get(port, ()))
            if given != len(ports.get(port, ())) and (given or port not in child.outputs):
                raise Fault(f"{module.name}.{cell.name} has {given} bits on its port {port}")
        return child


def name_of(module: Module, bit: int) -> str:
    wire = next((name for name, bits in module.wires.items() if bit in bits), "a constant")
    return f"{module.name}.{wire}"


def _to_rtlil(files: Sequence[Path], texts: Sequence[str]) -> str:
    yosys_name()  # a missing Yosys is no fault of the Verilog's
    with scratch_folder() as folder:
        for n, text in enumerate(texts):
            (folder / f"source{n}.v").write_text(text, "utf-8")
        reads = [
            f"read_verilog -noautowire -nomem2reg -noblackbox -noopt source{n}.v"
            for n in range(len(texts))
        ]
        try:
            log = run_yosys([*reads, "proc -norom -noopt", "write_rtlil design.il"], folder)
        except CdcError as error:
            if "ERROR" not in str(error):
                raise
            raise Fault(_with_names(str(error), files)) from None
        if warning := re.search(r".*Warning:.*", log):
            raise Fault(_with_names(f"Yosys doubts the text: {warning[0]}", files))
        return (folder / "design.il").read_text("utf-8")


def _with_names(message: str, files: Sequence[Path]) -> str:
    return re.sub(r"source(\d+)\.v", lambda found: files[int(found[1])].name, message)


def _parse(rtlil: str) -> Iterator[Module]:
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

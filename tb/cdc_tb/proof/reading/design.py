"""The Verilog as Yosys reads it, with nothing optimised, once every module is found to be sound."""

import re
from collections.abc import Sequence
from pathlib import Path

from cdc_hdl.export.tools import run_yosys, scratch_folder, yosys_name
from cdc_model.core.ports import CORE
from cdc_model.support.errors import CdcError
from cdc_tb.proof.findings import Fault
from cdc_tb.simulators.sources import read_verilog

from .clock_gate import gate_inputs, library_cell, take_out_gate
from .operators import OPERATORS
from .rams import is_ram, without_ram_attributes
from .rtlil import UNDEFINED, Cell, Module, Pin, name_of, parse
from .subset import Connection, check_subset
from .synchronous import check_synchronous
from .text import without_comments

# The pins that Yosys's own cells drive.
_OUTPUTS = {"$dff": ["Q"], "$memrd": ["DATA"], "$memwr_v2": []} | {op: ["Y"] for op in OPERATORS}


class Design:
    """`gate` names the clock gate's module, and `gate_cell` any library cell that it holds.

    `top` is the module to prove. If the core is `crossed`, `outermost` holds it and the crossing.
    """

    def __init__(self, files: Sequence[Path], top: str, crossed: bool = False) -> None:
        self.gate, self.gate_cell = f"{top}_clock_gate", None
        texts, gates = [], []
        self._not_wires: set[Connection] = set()
        for path in files:
            try:
                text = read_verilog(path).decode("utf-8-sig", "replace")
            except CdcError as error:
                raise Fault(str(error)) from None
            text, found = take_out_gate(without_comments(path.name, text), self.gate)
            text = without_ram_attributes(text, top)
            self._not_wires |= check_subset(path.name, text)
            texts.append(text)
            gates += found
        self.modules = {module.name: module for module in parse(_to_rtlil(files, texts))}
        if len(gates) > 1:
            raise Fault(f"{self.gate} is defined twice")
        if gates:
            self.gate_cell = library_cell(gates[0], self.gate)
            if self.gate_cell in (*self.modules, self.gate):  # which can have no latch
                raise Fault(f"{self.gate} holds {self.gate_cell}, which is no library's cell")
            inputs = {port: [4 + n] for n, port in enumerate(gate_inputs(gates[0]))}
            self.modules[self.gate] = Module(self.gate, inputs=inputs, outputs={"gclk": [3]})
        if top not in self.modules:
            raise Fault(f"there is no module {top}")
        self.outermost = self.modules[top]
        self.top = self.find(self.outermost, CORE) if crossed else self.outermost
        self._connected = {self.gate}
        self._connect(self.outermost, ())
        self.unused = sorted(self.modules.keys() - self._connected)
        for name in self.unused:
            self._connect(self.modules[name], ())
        held = {cell.kind for module in self.modules.values() for cell in module.cells.values()}
        roots = [self.top, *(self.modules[name] for name in self.unused if name not in held)]
        if crossed:  # each side of the crossing is synchronous in itself
            roots += [self.find(self.outermost, side) for side in ("crossing_bus", "crossing_core")]
        check_synchronous(self.modules, roots, self.gate)

    def find(self, module: Module, *path: str) -> Module:
        """The module of the instance at `path`, below `module`."""
        for name in path:
            cell = module.cells.get(name)
            if cell is None or cell.kind not in self.modules:
                raise Fault(f"{module.name} has no instance {name}; the proof needs the hierarchy")
            module = self.modules[cell.kind]
        return module

    def stands_for_macro(self, module: Module) -> bool:
        """Whether this is one of the RAM modules, which a user may replace."""
        return is_ram(module.name, self.outermost.name)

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
        if module.name in self._connected:
            return
        self._connected.add(module.name)
        driven: list[tuple[int, int | Pin]] = [*module.assignments]
        for port, bits in module.inputs.items():
            driven += [(bit, (None, port, n)) for n, bit in enumerate(bits)]
        for cell in module.cells.values():
            if cell.kind in _OUTPUTS:
                outputs = _OUTPUTS[cell.kind]
            elif cell.kind.startswith("$"):
                raise Fault(f"{module.name} has a {cell.kind}, which the proof does not cover")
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
            if port in child.outputs and (module.name, cell.name, port) in self._not_wires:
                raise Fault(f"{module.name}.{cell.name} has no plain wire on its output {port}")
        return child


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

"""Checking that all logic is synchronous, whether or not anything reads it.

A loop that no output depends on still hangs a simulator, and a register on another clock still
reaches timing analysis. A path counts from every operand of an operator to all of its result, and
through an instance from port to port.
"""

from collections.abc import Hashable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from cdc_tb.proof.findings import Fault

from .rtlil import Bits, Cell, Module, name_of

_CLOCK = "a clock"
_CLOCKED = ("$dff", "$memwr_v2")

Paths = dict[str, list[str]]
"""For each output of a module, the inputs that reach it with no register between."""


def check_synchronous(modules: Mapping[str, Module], roots: Iterable[Module], gate: str) -> None:
    """Raise `Fault` unless each of `roots`, with all that it holds, runs on its port clk alone."""
    known: dict[tuple[str, frozenset[str]], Paths] = {}

    def paths(module: Module, clocks: frozenset[str]) -> Paths:
        if (module.name, clocks) not in known:
            _check_rams(module)
            graph = _Graph(module, clocks, gate)
            for cell in module.cells.values():
                if cell.kind.startswith("$") or cell.kind == gate:
                    graph.add_cell(cell)
                else:
                    child = modules[cell.kind]
                    inner = frozenset(x for x in child.inputs if graph.is_clock(cell.pins[x]))
                    graph.add_instance(cell, child.inputs.keys() - inner, paths(child, inner))
            known[module.name, clocks] = graph.paths()
        return known[module.name, clocks]

    for root in roots:
        paths(root, frozenset({"clk"} if len(root.inputs.get("clk", ())) == 1 else ()))


def _check_rams(module: Module) -> None:
    for name in module.memories:
        if len(module.writers(name)) != 1:
            raise Fault(f"the RAM {module.name}.{name} does not have one clocked write port")


class _Graph:
    """A module's combinational paths.

    A node is an operator, an instance with one of its outputs, an input's name, or `_CLOCK`.
    """

    def __init__(self, module: Module, clocks: frozenset[str], gate: str) -> None:
        self.module, self.gate = module, gate
        self.reads: dict[Hashable, set[Hashable]] = {}
        self.data: set[Hashable] = set()  # what registers and instances take, other than clocks
        self.nodes: dict[int, Hashable] = {}  # the one behind each bit, or None
        copies = []
        for bit, driver in module.drivers.items():
            if isinstance(driver, int):
                copies.append(bit)
            elif (cell := driver[0]) is None:
                self.nodes[bit] = _CLOCK if driver[1] in clocks else driver[1]
            elif cell.kind[0] == "$":
                self.nodes[bit] = None if cell.kind == "$dff" else cell
            else:
                self.nodes[bit] = _CLOCK if cell.kind == gate else (cell, driver[1])
        for bit in copies:
            self._follow(bit)

    def _follow(self, bit: int) -> None:
        """Find the node at the start of a chain of assignments."""
        chain, drivers = set(), self.module.drivers
        while bit not in self.nodes and isinstance(source := drivers.get(bit), int):
            if bit in chain:
                raise self._loop([bit])
            chain.add(bit)
            bit = source
        self.nodes.update(dict.fromkeys(chain, self.nodes.get(bit)))

    def is_clock(self, bits: Bits) -> bool:
        return len(bits) == 1 and self.nodes.get(bits[0]) is _CLOCK

    def _behind(self, words: Iterable[Bits]) -> set[Hashable]:
        nodes: set[Hashable] = set()
        for bits in words:
            nodes.update(map(self.nodes.get, bits))
        return nodes

    def add_cell(self, cell: Cell) -> None:
        pins = cell.pins
        if cell.kind == "$memrd":
            self.reads[cell] = self._behind([pins["ADDR"]])
        elif cell.kind in _CLOCKED or cell.kind == self.gate:
            clock = "clk" if cell.kind == self.gate else "CLK"
            if not self.is_clock(pins[clock]):
                name = name_of(self.module, pins[clock][0])
                raise Fault(f"{name} clocks a register, but is not clk or a gated clk")
            self.data |= self._behind(pins[x] for x in pins if x not in (clock, "Q", "gclk"))
        else:
            self.reads[cell] = self._behind([pins[x] for x in pins if x != "Y"])

    def add_instance(self, cell: Cell, data: Iterable[str], paths: Paths) -> None:
        behind = {port: self._behind([cell.pins[port]]) for port in data}
        self.data.update(*behind.values())
        for output, inputs in paths.items():
            self.reads[cell, output] = set().union(*(behind[port] for port in inputs))

    def paths(self) -> Paths:
        inputs = [*self.module.inputs]
        # For each node, a mask of the inputs that reach it. The lowest bit is for any clock.
        reach: dict[Hashable, int] = {x: 1 << n for n, x in enumerate([_CLOCK, *inputs])}

        def reaching(nodes: Iterable[Hashable]) -> int:
            mask = 0
            for node in nodes:
                mask |= reach[node]
            return mask

        try:
            for node in TopologicalSorter(self.reads).static_order():
                if node not in reach:
                    reach[node] = reaching(self.reads.get(node, ()))
        except CycleError as error:
            loop = {*error.args[1]}
            raise self._loop([bit for bit, node in self.nodes.items() if node in loop]) from None
        reach[None] = 0
        outputs = {x: reaching(self._behind([bits])) for x, bits in self.module.outputs.items()}
        # A clock may only end in a net that nothing takes, such as the one that linters are given.
        if any(mask & 1 for mask in (reaching(self.data), *outputs.values())):
            raise Fault(f"{self.module.name} uses a clock as data")
        return {
            output: [port for n, port in enumerate(inputs, 1) if mask >> n & 1]
            for output, mask in outputs.items()
        }

    def _loop(self, bits: Bits) -> Fault:
        wires, looped = self.module.wires, {*bits}
        names = [name for name in wires if not looped.isdisjoint(wires[name])]
        name = min(names, key=lambda name: "$" in name)  # the user's own, if there is one
        return Fault(f"{self.module.name}.{name} is in a combinational loop")

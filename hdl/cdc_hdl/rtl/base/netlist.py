"""A small netlist, for the kernels, the ROMs and the wiring between blocks.

Amaranth takes a tenth of a second to convert a kernel, of which a core has hundreds, and cannot
convert a module with 65,536 input bits. So these blocks are written once against `Netlist`.
elaborate.py turns one into Amaranth, and export/netlist.py into Verilog.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

from amaranth.hdl import Mux, Value

from .blocks import Block, Ports
from .words import Word, bits_of


class Operator(NamedTuple):
    """One function of unsigned operands, as each back end writes it."""

    verilog: Callable[..., str]
    amaranth: Callable[..., Value]


def _infix(symbol: str, function: Callable[[Value, Value], Value], signed: bool) -> Operator:
    return Operator(
        lambda *xs: f" {symbol} ".join(f"$signed({x})" if signed else x for x in xs),
        lambda *xs: reduce(function, (x.as_signed() if signed else x for x in xs)),
    )


def _inverse(bit: str) -> str:
    """The braces keep the bit from being widened before it is inverted."""
    return bit[2:-1] if bit.startswith("{~") else f"{{~{bit}}}"


# These take operands as wide as their result, but for the selector of MUX.
COPY = Operator(lambda x: x, lambda x: x)
AND = _infix("&", operator.and_, signed=False)
XOR = _infix("^", operator.xor, signed=False)
MUX = Operator("{} ? {} : {}".format, Mux)
# These give one bit: whether any bit is set, and whether the bits differ.
ANY = Operator("|{}".format, lambda x: x.any())
MIXED = Operator("(|{0}) & ~(&{0})".format, lambda x: x.any() & ~x.all())
# These extend their operands to the width of the result, and wrap.
UNSIGNED_ADD = _infix("+", operator.add, signed=False)
ADD = _infix("+", operator.add, signed=True)
SUBTRACT = _infix("-", operator.sub, signed=True)
MULTIPLY = _infix("*", operator.mul, signed=True)
# Two ways to write the sum and carry of three bits. full_adders.py says why.
FULL_ADD = Operator("{} + {} + {}".format, lambda a, b, c: a + b + c)
INVERTED_FULL_ADD = Operator(
    lambda *xs: "~(" + " + ".join(map(_inverse, xs)) + ")", lambda a, b, c: ~(~a + ~b + ~c)
)


class Gate(NamedTuple):
    net: str
    operator: Operator
    operands: tuple[Word, ...]


class Register(NamedTuple):
    """`net` is `source` a clock later, or holds while any `enable` is low. It has no reset."""

    net: str
    source: Word
    enable: Word


class Lookup(NamedTuple):
    """`net` is `rows[address]`. Later addresses repeat the last row."""

    net: str
    address: Word
    rows: Sequence[int]


class Instance(NamedTuple):
    """A block's registers hold while `enable`, or that of an enclosing block, is low."""

    name: str
    block: Block
    connections: dict[str, Word]
    enable: Word


Cell = Gate | Register | Lookup | Instance


class Netlist:
    """One module. `nets` has the width of every net, ports included."""

    def __init__(self) -> None:
        self.nets: dict[str, int] = {}
        self.cells: list[Cell] = []

    def net(self, name: str, bits: int) -> Word:
        """A new net, which something must then drive."""
        assert name not in self.nets, f"two nets are called {name}"
        if bits:
            self.nets[name] = bits
        return bits_of(name, bits)

    def gate(self, name: str, bits: int, function: Operator, *operands: Word) -> Word:
        self.cells.append(Gate(name, function, operands))
        return self.net(name, bits)

    def register(self, name: str, source: Word, enable: Word = ()) -> Word:
        self.cells.append(Register(name, source, enable))
        return self.net(name, len(source))

    def lookup(self, name: str, bits: int, address: Word, rows: Sequence[int]) -> Word:
        self.cells.append(Lookup(name, address, rows))
        return self.net(name, bits)

    def drive(self, port: Word, function: Operator, *operands: Word) -> None:
        """Give a value to the whole of a net that is already there, such as an output."""
        self.cells.append(Gate(port[0][0], function, operands))

    def place(
        self, name: str, block: Block, enable: Word = (), /, **given: Word | list[Word]
    ) -> Ports:
        """Add an instance of `block`, with its ports joined to `given`, and return its ports.

        Each output that is not given gets a new net.
        """
        words: dict[str, Word] = {}
        for port, value in given.items():
            assert port in block.ports, f"{block.name} has no port {port}"
            if isinstance(value, list):
                words |= {f"{port}{n}": word for n, word in enumerate(value)}
            else:
                words[port] = value
        connections = {}
        for pin, direction, bits in block.pins():
            if direction == "output" and pin not in words:
                words[pin] = self.net(f"{name}_{pin}", bits)
            assert len(words[pin]) == bits, f"{name}.{pin} has {bits} bits, not {len(words[pin])}"
            connections[pin] = words[pin]
        self.cells.append(Instance(name, block, connections, enable))
        return block.bind(lambda pin, _: connections.get(pin, ()))


class Structure(Block, ABC):
    """A block that is a netlist."""

    @abstractmethod
    def build(self, netlist: Netlist, io: Ports) -> None:
        """Describe the cells between the words of `io`."""

    @cached_property
    def netlist(self) -> Netlist:
        netlist = Netlist()
        self.build(netlist, self.bind(netlist.net))
        return netlist

    @cached_property
    def children(self) -> list[Block]:
        return [cell.block for cell in self.netlist.cells if isinstance(cell, Instance)]

    @cached_property
    def clocked(self) -> bool:
        registers = any(isinstance(cell, Register) for cell in self.netlist.cells)
        return registers or any(child.clocked for child in self.children)

    @cached_property
    def resets(self) -> bool:
        return any(child.resets for child in self.children)

"""Modules that hold only instances of other modules, and the wires between them.

These are not written in Amaranth, which converts every instance of a module afresh, and cannot
convert a module with 65,536 bits of input. elaborate.py makes an Amaranth module of one, and
export/wiring.py writes its Verilog. There is no way to put a gate or a register in one.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from types import SimpleNamespace
from typing import NamedTuple

from .blocks import Block
from .words import Word, bits_of


class Ports(SimpleNamespace):
    """A block's ports as attributes: a word for each, or a list of words."""


class Domain(NamedTuple):
    """A clock other than the core's, and its reset, which is active low."""

    clock: Word
    reset_n: Word


class Instance(NamedTuple):
    """A block's registers hold while `enable`, or that of an enclosing block, is low."""

    name: str
    block: Block
    connections: dict[str, Word]
    enable: Word
    domain: Domain | None = None


class Netlist:
    """One module. `nets` has the width of every net, ports included."""

    def __init__(self) -> None:
        self.nets: dict[str, int] = {}
        self.instances: list[Instance] = []
        self.connections: dict[str, Word] = {}  # nets that only repeat bits of others

    def net(self, name: str, bits: int) -> Word:
        """A new net, which something must then drive."""
        assert name not in self.nets, f"two nets are called {name}"
        if bits:
            self.nets[name] = bits
        return bits_of(name, bits)

    def connect(self, port: Word, source: Word) -> None:
        """Drive the whole of a net that is already there, such as an output."""
        assert port == bits_of(port[0].net, len(source))
        self.connections[port[0].net] = source

    def place(
        self,
        name: str,
        block: Block,
        enable: Word = (),
        domain: Domain | None = None,
        /,
        **given: Word | list[Word],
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
        enable = enable if block.clocked else ()
        self.instances.append(Instance(name, block, connections, enable, domain))
        return Ports(**block.bind(lambda pin, _: connections.get(pin, ())))


class Wiring(Block, ABC):
    @abstractmethod
    def build(self, netlist: Netlist, io: Ports) -> None:
        """Place the instances between the words of `io`."""

    @cached_property
    def netlist(self) -> Netlist:
        netlist = Netlist()
        self.build(netlist, Ports(**self.bind(netlist.net)))
        return netlist

    @cached_property
    def clocked(self) -> bool:  # type: ignore[override]
        return any(instance.block.clocked for instance in self.netlist.instances)

    @cached_property
    def resets(self) -> bool:  # type: ignore[override]
        return any(instance.block.resets for instance in self.netlist.instances)

    @cached_property
    def has_enables(self) -> bool:  # type: ignore[override]
        return any(each.enable or each.block.has_enables for each in self.netlist.instances)

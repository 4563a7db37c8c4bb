"""What every module of a core declares, and the kind of module that is written in Amaranth.

A core is a tree of blocks of two kinds. `Logic` is a leaf in plain Amaranth: buffers, counters and
the bus. A `Structure`, in netlist.py, is arithmetic or wiring, of which a core has so much that it
needs a cheaper form.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Literal, NamedTuple

from amaranth.hdl import Module, Signal, Value

Direction = Literal["input", "output"]


class Port(NamedTuple):
    """One port, or a list of them if `bits` is a list: `x` is then x0, x1 and so on.

    A port of no bits is left out of the module, and needs no connection.
    """

    direction: Direction
    bits: int | Sequence[int]
    meaning: str


def takes(bits: int | Sequence[int], meaning: str) -> Port:
    return Port("input", bits, meaning)


def gives(bits: int | Sequence[int], meaning: str) -> Port:
    return Port("output", bits, meaning)


class Pin(NamedTuple):
    """A port as the Verilog has it."""

    name: str
    direction: Direction
    bits: int


class Ports(SimpleNamespace):
    """A block's ports as attributes: a value for each, or a list of values."""


class Block:
    """A module's description."""

    name: str  # the module's, after the core's own; no two blocks of a core share one
    purpose: str  # one line for a reader of the Verilog, as is each port's `meaning`
    ports: Mapping[str, Port]

    @property
    def clocked(self) -> bool:
        return True

    @property
    def resets(self) -> bool:
        """Whether any register in the block has a reset."""
        return True

    def pins(self) -> Iterator[Pin]:
        """The ports one by one, without the clock, reset and enable."""
        for name, (direction, bits, _) in self.ports.items():
            if isinstance(bits, int):
                yield from [Pin(name, direction, bits)] if bits else []
            else:
                yield from (Pin(f"{name}{n}", direction, b) for n, b in enumerate(bits) if b)

    def bind(self, value: Callable[[str, int], object]) -> Ports:
        """The ports, each as `value` gives it for its pin's name and width."""
        bound: dict[str, object] = {}
        for name, (_, bits, _) in self.ports.items():
            if isinstance(bits, int):
                bound[name] = value(name, bits)
            else:
                bound[name] = [value(f"{name}{n}", b) for n, b in enumerate(bits)]
        return Ports(**bound)


class Logic(Block, ABC):
    @abstractmethod
    def build(self, m: Module, io: Ports) -> None:
        """Describe the logic between the signals of `io`, in the `sync` domain."""


def wire(m: Module, name: str, value: Value) -> Signal:
    """Name a value. Amaranth builds an unnamed expression again wherever it is used."""
    signal = Signal(value.shape(), name=name)
    m.d.comb += signal.eq(value)
    return signal


def register(m: Module, name: str, value: Value, *, reset: bool = False) -> Signal:
    signal = Signal(value.shape(), name=name, reset_less=not reset)
    m.d.sync += signal.eq(value)
    return signal

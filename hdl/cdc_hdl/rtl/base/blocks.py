# amaranth: UnusedElaboratable=no
"""What every module of a core declares, and the base class of the modules that hold logic.

A core is a tree of blocks. Each leaf is a `Logic`, which is an Amaranth component. Every other
block is a `Wiring` (wiring.py), which only joins the blocks below it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

from amaranth.hdl import Module, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from cdc_model.core.ports import Direction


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


def other_end(port: Port) -> Port:
    """The port of the module that `port` is joined to."""
    return (takes if port.direction == "output" else gives)(port.bits, port.meaning)


class Pin(NamedTuple):
    """A port as the Verilog has it."""

    name: str
    direction: Direction
    bits: int


class Block:
    """A module's interface."""

    name: str  # the module's, after the core's own; no two blocks of a core share one
    purpose: str  # one line for a reader of the Verilog, as is each port's `meaning`
    ports: Mapping[str, Port]
    clocked: bool = True
    resets: bool = True  # whether anything in the block reads the reset
    has_enables: bool = False  # whether it holds a block under an enable, which may be a clock gate

    def pins(self) -> Iterator[Pin]:
        """The ports one by one, without the clock, reset and enable."""
        for name, (direction, bits, _) in self.ports.items():
            if isinstance(bits, int):
                yield from [Pin(name, direction, bits)] if bits else []
            else:
                yield from (Pin(f"{name}{n}", direction, b) for n, b in enumerate(bits) if b)

    def bind(self, value: Callable[[str, int], Any]) -> dict[str, Any]:
        """The ports, each as `value` gives it for its pin's name and width, or a list of such."""
        return {
            name: value(name, bits)
            if isinstance(bits, int)
            else [value(f"{name}{n}", b) for n, b in enumerate(bits)]
            for name, (_, bits, _) in self.ports.items()
        }


class Logic(Block, Component):
    """An Amaranth component in the `sync` domain, with a signal or a list of them for each port.

    Its logic must depend only on the arguments that it was made with. Those stand for the block
    when it is copied, sent to another process or looked up in the cache, so most blocks are never
    elaborated themselves.
    """

    table_address: str | None = None
    """A port whose switches assign only constants, and stay case statements in the Verilog."""
    effort = 100
    """Roughly how many operators it has, for sharing out the work of converting it."""
    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        self: Self = super().__new__(cls)
        self._arguments = arguments, keywords
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        arguments, keywords = self._arguments
        return partial(type(self), **keywords), arguments

    def __init__(self, ports: Mapping[str, Port]) -> None:
        self.ports, flows = ports, {"input": In, "output": Out}
        super().__init__({name: flows[direction](bits) for name, direction, bits in self.pins()})
        absent = Signal(0, name="")
        for name, port in self.bind(lambda pin, b: getattr(self, pin) if b else absent).items():
            setattr(self, name, port)


def wire(m: Module, name: str, value: Value) -> Signal:
    """Name a value. Amaranth builds an unnamed expression again wherever it is used."""
    signal = Signal(value.shape(), name=name)
    m.d.comb += signal.eq(value)
    return signal


def register(m: Module, name: str, value: Value, *, reset: bool = False) -> Signal:
    signal = Signal(value.shape(), name=name, reset_less=not reset)
    m.d.sync += signal.eq(value)
    return signal

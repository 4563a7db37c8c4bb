"""A tree of blocks as one Amaranth design, to simulate or to embed in another."""

import copy
from collections.abc import Mapping
from typing import Any

from amaranth.hdl import (
    Cat,
    ClockDomain,
    Const,
    DomainRenamer,
    EnableInserter,
    Module,
    Signal,
    Value,
)

from .blocks import Block
from .wiring import Wiring
from .words import Word, slices


def elaborate(block: Wiring, pins: Mapping[str, Signal]) -> Module:
    """`block` and all that it holds, between the signals `pins`."""
    m, netlist = Module(), block.netlist
    signals = {"": Const(1)} | {
        name: pins[name] if name in pins else Signal(bits, name=name)
        for name, bits in netlist.nets.items()
    }

    def value(word: Word) -> Value:
        parts = ([signals[net][low : low + bits]] * n for net, low, bits, n in slices(word))
        return Cat(part for copies in parts for part in copies)

    for name, child, connections, enable, domain in netlist.instances:
        submodule, inner = _instantiate(child)
        if domain:
            m.domains += (own := ClockDomain(name))
            m.d.comb += [own.clk.eq(value(domain.clock)), own.rst.eq(~value(domain.reset_n))]
            submodule = DomainRenamer(name)(submodule)
        m.submodules[name] = EnableInserter(value(enable))(submodule) if enable else submodule
        for pin, direction, _ in child.pins():
            outer = value(connections[pin])
            m.d.comb += inner[pin].eq(outer) if direction == "input" else outer.eq(inner[pin])
    m.d.comb += [signals[net].eq(value(source)) for net, source in netlist.connections.items()]
    return m


def _instantiate(block: Block) -> tuple[Any, dict[str, Signal]]:
    """A new submodule and its pins. Amaranth lets a design hold each component only once."""
    if isinstance(block, Wiring):
        pins = {name: Signal(bits, name=name) for name, _, bits in block.pins()}
        return elaborate(block, pins), pins
    component = copy.copy(block)
    return component, {pin.name: getattr(component, pin.name) for pin in block.pins()}

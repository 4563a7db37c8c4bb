"""Placing one block inside another, for simulation or for export.

Amaranth emits a module for each instance. For export, a `ModuleSet` stands in as the platform: it
converts each distinct block once, and `place` then gives an `Instance` of that module. Under any
other platform, or none, `place` gives ordinary submodules, which Amaranth can simulate.
"""

from collections.abc import Callable, Hashable
from typing import Any

from amaranth.back import rtlil
from amaranth.hdl import (
    Cat,
    ClockDomain,
    ClockSignal,
    EnableInserter,
    Instance,
    Module,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

Ports = dict[str, Value]


class Block:
    """A module's description. Blocks of one `kind` and equal `key` are the same hardware."""

    kind: str
    key: Hashable = None
    clocked = True
    resets = False

    def inputs(self) -> dict[str, int]:
        """The input ports' widths."""
        return {}

    def outputs(self) -> dict[str, int]:
        return {}

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        """Describe the logic between `ports`."""


class _Component(wiring.Component):
    def __init__(self, block: Block) -> None:
        self._block = block
        members = {name: In(width) for name, width in block.inputs().items()}
        super().__init__(members | {name: Out(width) for name, width in block.outputs().items()})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._block.build(
            m, platform, {name: getattr(self, name) for name in self.signature.members}
        )
        return m


class ModuleSet:
    """The distinct modules of one core, as RTLIL. Each name starts with `prefix`."""

    def __init__(self, prefix: str, on_module: Callable[[], None]) -> None:
        self.prefix, self._on_module = prefix, on_module
        self.texts: list[str] = []
        self.enable: Value | None = None  # the clock enable of the module being converted
        self._names: dict[tuple[str, Hashable, bool], str] = {}
        self._counts: dict[str, int] = {}

    def convert(self, name: str, design: Any, ports: list[Signal]) -> None:
        self.texts.append(
            rtlil.convert(design, name=name, platform=self, ports=ports, emit_src=False)
        )
        self._on_module()

    def module(self, block: Block, stalls: bool) -> str:
        identity = (block.kind, block.key, stalls)
        if identity not in self._names:
            name = f"{self.prefix}_{block.kind}"
            number = self._counts[block.kind] = self._counts.get(block.kind, -1) + 1
            self._names[identity] = name = name if block.key is None else f"{name}_{number}"
            self._define(name, block, stalls)
        return self._names[identity]

    def _define(self, name: str, block: Block, stalls: bool) -> None:
        m = Module()
        widths = block.inputs() | block.outputs()
        ports = {port: Signal(width, name=port, reset_less=True) for port, width in widths.items()}
        control = []
        if block.clocked:
            m.domains.sync = domain = ClockDomain(reset_less=not block.resets)
            control = [domain.clk, domain.rst] if block.resets else [domain.clk]
        outer, self.enable = self.enable, Signal(name="en") if stalls else None
        block.build(m, self, ports)
        design = m
        if stalls:
            control.append(self.enable)
            design = EnableInserter(self.enable)(m)
        self.enable = outer
        self.convert(name, design, [*control, *ports.values()])


def place(
    m: Module,
    platform: Any,
    name: str,
    block: Block,
    inputs: Ports,
    *,
    enable: Value | None = None,
    outputs: Ports | None = None,
) -> Ports:
    """Add `block` to `m`, and return its outputs: those given in `outputs`, or new signals.

    The block's registers hold while `enable`, or that of any enclosing block, is low.
    """
    given = outputs or {}
    outputs = {
        port: given[port] if port in given else Signal(width, name=f"{name}_{port}")
        for port, width in block.outputs().items()
    }
    if not isinstance(platform, ModuleSet):
        component = _Component(block)
        m.submodules[name] = component if enable is None else EnableInserter(enable)(component)
        m.d.comb += [getattr(component, port).eq(inputs[port]) for port in block.inputs()]
        m.d.comb += [value.eq(getattr(component, port)) for port, value in outputs.items()]
        return outputs
    enable = platform.enable if enable is None else enable
    control = {}
    if block.clocked:
        control = {"clk": ClockSignal()} | ({"rst": ResetSignal()} if block.resets else {})
        control |= {} if enable is None else {"en": enable}
    m.submodules[name] = Instance(
        platform.module(block, "en" in control),
        *(("i", port, value) for port, value in control.items()),
        *(("i", port, inputs[port]) for port in block.inputs()),
        *(("o", port, value) for port, value in outputs.items()),
    )
    return outputs


def numbered(prefix: str, values: Any) -> dict[str, Any]:
    """{"x0": values[0], "x1": values[1], ...}"""
    return {f"{prefix}{i}": value for i, value in enumerate(values)}


def widen(pair: Value, bits: int) -> Value:
    """A complex value, real part in the low half, sign-extended to `bits` bits a component."""
    half = len(pair) // 2
    if half == bits:
        return pair
    return Cat(Cat(part, part[-1].replicate(bits - half)) for part in (pair[:half], pair[half:]))


def wire(m: Module, name: str, value: Value) -> Signal:
    """Name a value. Amaranth builds an unnamed expression again wherever it is used."""
    signal = Signal(value.shape(), name=name)
    m.d.comb += signal.eq(value)
    return signal


def register(m: Module, name: str, value: Value, *, reset: bool = False) -> Signal:
    signal = Signal(value.shape(), name=name, reset_less=not reset)
    m.d.sync += signal.eq(value)
    return signal

"""Delay lines, and the control that travels beside the data."""

from typing import NamedTuple

from amaranth.hdl import Const, Module, Mux, Signal, Value

from cdc_hdl.rtl.base.blocks import register

from .ram import Ram, RamSize


class Delays:
    """Makes the delay lines of one module: registers, or a RAM from `ram_depth` steps on."""

    def __init__(self, m: Module, ram_depth: int) -> None:
        self._m, self._ram_depth = m, ram_depth
        self._pointers: dict[int, Pointers] = {}  # RAMs of one length share theirs

    def line(self, name: str, value: Value, steps: int, *, reset: bool = False) -> Value:
        """`value`, `steps` clocks later. With `reset`, it is zero until the line has filled."""
        if steps < self._ram_depth:
            for step in range(steps):
                value = register(self._m, f"{name}_q{step}", value, reset=reset)
            return value
        if steps not in self._pointers:
            self._pointers[steps] = ram_pointers(self._m, steps)
        read, write, full = self._pointers[steps]
        late = ram(self._m, name, steps, value, write, Const(1), read, Const(1))
        return Mux(full, late, 0) if reset else late


class Pointers(NamedTuple):
    read: Signal
    write: Signal
    full: Signal  # every word has been written since reset


def ram_pointers(m: Module, steps: int, advance: Value | int = 1) -> Pointers:
    """The addresses that make a RAM of `steps` words a delay line, which steps with `advance`.

    The read is one place ahead of the write, so the two never meet on one word. It finds the word
    of `steps` - 1 steps ago, and the RAM's read register adds the last step.
    """
    read = Signal(range(steps), name=f"read_address{steps}", init=1)
    write = Signal(range(steps), name=f"write_address{steps}")
    full = Signal(name=f"full{steps}")
    with m.If(advance):
        m.d.sync += [
            read.eq(Mux(read == steps - 1, 0, read + 1)),
            write.eq(read),
            full.eq(full | (read == 0)),
        ]
    return Pointers(read, write, full)


def ram(
    m: Module,
    name: str,
    depth: int,
    data: Value,
    write_address: Value,
    write: Value,
    read_address: Value,
    read: Value,
) -> Value:
    """Add a `Ram` to `m`. Returns its registered read data."""
    memory = Ram(name, RamSize(depth, len(data)))
    m.submodules[memory.name], pins = memory, memory.pins
    m.d.comb += [
        pins["write_enable"].eq(write),
        pins["write_address"].eq(write_address),
        pins["write_data"].eq(data),
        pins["read_enable"].eq(read),
        pins["read_address"].eq(read_address),
    ]
    return pins["read_data"]


class Timeline:
    """`valid`, and the phase within the block, at later and later points of a pipeline.

    Inside a folded core the beats of a block are always consecutive, so the phase is a count.
    """

    def __init__(self, m: Module, delays: Delays, valid: Value, fold: int) -> None:
        self._m, self._delays, self._fold = m, delays, fold
        self._valid = {0: valid}
        self._phases: dict[int, Value] = {}

    def valid(self, time: int) -> Value:
        if time not in self._valid:
            start = max(known for known in self._valid if known < time)
            line = self._delays.line(f"valid{time}", self._valid[start], time - start, reset=True)
            self._valid[time] = line
        return self._valid[time]

    def phase(self, time: int) -> Value:
        """Zero while no block is passing."""
        if self._fold == 1:
            return Const(0, 0)
        if time not in self._phases:
            self._phases[time] = phase = Signal(range(self._fold), name=f"phase{time}")
            self._m.d.sync += phase.eq(phase + self.valid(time))
        return self._phases[time]

    def any_in_block(self, name: str, flag: Value, time: int) -> Value:
        """High on a block's last beat if `flag` was high on any of its beats."""
        if self._fold == 1:
            return self.valid(time) & flag
        last, so_far = self.phase(time).all(), Signal(name=f"{name}_so_far")
        seen = register(self._m, f"{name}_seen", so_far & ~last, reset=True)
        self._m.d.comb += so_far.eq(self.valid(time) & (flag | seen))
        return so_far & last

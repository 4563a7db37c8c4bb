"""Delay lines, and the control that travels beside the data."""

from amaranth.hdl import Const, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from .blocks import register


class Delays:
    """Makes the delay lines of one module: registers, or a RAM from `ram_depth` steps on.

    The lines step on every clock, or only while `advance` is high. Their data has no reset.
    """

    def __init__(self, m: Module, ram_depth: int, advance: Value | None = None) -> None:
        self._m, self._ram_depth, self._advance = m, ram_depth, advance
        self._pointers: dict[int, tuple[Signal, Signal, Signal]] = {}

    def line(self, name: str, value: Value, steps: int, *, reset: bool = False) -> Value:
        """`value`, `steps` later. With `reset`, it is zero until it has filled."""
        if steps >= self._ram_depth:
            return self._ram(name, value, steps, reset)
        for step in range(steps):
            held = Signal(len(value), name=f"{name}_q{step}", reset_less=not reset)
            self._m.d.sync += held.eq(self._stepped(value, held))
            value = held
        return value

    def _stepped(self, new: Value, old: Value) -> Value:
        return new if self._advance is None else Mux(self._advance, new, old)

    def _ram(self, name: str, value: Value, steps: int, reset: bool) -> Value:
        m = self._m
        if steps not in self._pointers:
            # Reading one place ahead of the write keeps the two ports off the same word.
            read = Signal(range(steps), name=f"read{steps}", init=1)
            write = Signal(range(steps), name=f"write{steps}")
            full = Signal(name=f"full{steps}")
            m.d.sync += [
                read.eq(self._stepped(Mux(read == steps - 1, 0, read + 1), read)),
                write.eq(self._stepped(read, write)),
                full.eq(self._stepped(full | (read == 0), full)),
            ]
            self._pointers[steps] = read, write, full
        read, write, full = self._pointers[steps]
        enable = Const(1) if self._advance is None else self._advance
        late = ram(m, name, steps, value, write, enable, read, enable)
        return Mux(full, late, 0) if reset else late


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
    """A simple dual-port RAM. Returns its registered read data."""
    m.submodules[name] = memory = Memory(shape=len(data), depth=depth, init=[])
    writer, reader = memory.write_port(), memory.read_port()
    for port, prefix in ((writer, "write"), (reader, "read")):
        for field in ("addr", "data", "en"):
            getattr(port, field).name = f"{name}_{prefix}_{field}"
    m.d.comb += [writer.addr.eq(write_address), writer.data.eq(data), writer.en.eq(write)]
    m.d.comb += [reader.addr.eq(read_address), reader.en.eq(read)]
    return reader.data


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

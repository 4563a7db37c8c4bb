"""The monitor's hardware. cdc_model/core/monitor.py is its model.

It only reads the pipeline. While it is off, the first gate after each of its inputs is shut, and
none of its data registers is enabled.
"""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from cdc_hdl.rtl.base.blocks import Logic, Port, gives, other_end, register, takes, wire
from cdc_hdl.rtl.base.wiring import Netlist, Ports, Wiring
from cdc_model.core import register_map as reg
from cdc_model.core.monitor import COUNT_BITS, TURN_BITS, Monitor

_SETTING = takes(32, "The register MONITOR_CONTROL")


def _field(setting: Value, name: str, most: int = 1) -> Value:
    """Only the bits that a value up to `most` needs."""
    low = reg.MONITOR_CONTROL.bit(name)
    return setting[low : low + most.bit_length()]


def monitor_ports(monitor: Monitor, polarizations: int) -> dict[str, Port]:
    pairs = [2 * polarizations] * monitor.pairs
    return {
        "setting": _SETTING,
        "restart": takes(1, "Pulses after a write to that register"),
        "valid": takes(1, "A block is on upper and lower"),
        "advance": takes(1, "Low while backpressure holds that block"),
        "upper": takes(pairs, f"From bin {monitor.first_bin} on: signs of XI, XQ, YI and YQ"),
        "lower": takes(pairs, f"The same, {monitor.apart_bins} bins further down"),
        "busy": gives(1, "A measurement is under way"),
        "done": gives(1, "One has finished since the last restart"),
        "counts": gives([2 * COUNT_BITS * polarizations] * monitor.correlators, "Its result"),
    }


class MonitorBlock(Wiring):
    name = "monitor"
    purpose = "Correlates the signs of bins that lie one symbol rate apart."

    def __init__(self, monitor: Monitor, polarizations: int) -> None:
        self.monitor = monitor
        self.ports = monitor_ports(monitor, polarizations)
        self.gates = _Gates(monitor, polarizations, self.ports)
        self.sequencer = _Sequencer(monitor, self.ports, self.gates.ports)
        self.picker = _Picker(monitor, polarizations, self.gates.ports)
        self.line = _Line(monitor)
        self.counters = _Counters(monitor, polarizations, self.ports)

    def build(self, netlist: Netlist, io: Ports) -> None:
        opened = {
            "running": netlist.net("running", 1),
            "chosen": netlist.net("chosen", self.monitor.pairs),
        }
        watched = {name: getattr(io, name) for name in ("valid", "advance", "upper", "lower")}
        gates = netlist.place("gates", self.gates, **opened, **watched)
        shared = {name: getattr(io, name) for name in ("setting", "restart", "busy", "done")}
        steps = netlist.place(
            "sequencer", self.sequencer, block_n=gates.block_n, **opened, **shared
        )
        picked = netlist.place(
            "picker", self.picker, steps.take, setting=io.setting, signs_n=gates.signs_n
        )
        line = netlist.place("line", self.line, steps.shift, setting=io.setting, x=picked.old)
        netlist.place(
            "counters",
            self.counters,
            steps.count,
            clear=io.restart,
            turn=steps.turn,
            present=picked.present,
            old=line.y,
            counts=io.counts,
        )


class _Gates(Logic):
    """Mapped with the logic after them, these gates would be moved, and some of it would switch.

    So they are a module of their own. They invert, since a NAND is a single cell in any library.
    """

    name = "monitor_gates"
    purpose = "Isolates the monitor from its inputs while it is off. Do not flatten it."
    clocked = resets = False

    def __init__(self, monitor: Monitor, polarizations: int, outer: dict[str, Port]) -> None:
        ports = {name: outer[name] for name in ("valid", "advance", "upper", "lower")} | {
            "running": takes(1, "More blocks are needed"),
            "chosen": takes(monitor.pairs, "The pairs that are being measured"),
            "block_n": gives(2, "Valid and advance, inverted, or ones"),
            "signs_n": gives([4 * polarizations] * monitor.pairs, "Upper and lower, likewise"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.block_n.eq(~(Cat(self.valid, self.advance) & self.running.replicate(2)))
        for port, *signs, chosen in zip(
            self.signs_n, self.upper, self.lower, self.chosen, strict=True
        ):
            m.d.comb += port.eq(~(Cat(signs) & chosen.replicate(len(port))))
        return m


class _Sequencer(Logic):
    name = "monitor_sequencer"
    purpose = "Lets LAG blocks fill the line, and then counts a window of blocks."

    def __init__(self, monitor: Monitor, outer: dict[str, Port], gates: Mapping[str, Port]) -> None:
        self.monitor = monitor
        ports = {
            **{name: outer[name] for name in ("setting", "restart", "busy", "done")},
            **{name: other_end(gates[name]) for name in ("running", "chosen", "block_n")},
            "take": gives(1, "The picker takes a block"),
            "shift": gives(1, "The line steps, a clock after take"),
            "count": gives(1, "The counters add a block, or clear"),
            "turn": gives(2, "The quarter turns that the correlation has made by that block"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        monitor = self.monitor
        running, done = Signal(name="is_running"), Signal(name="is_done")
        shift, counting = Signal(name="shifting"), Signal(name="counting")
        to_fill = Signal(range(monitor.most_lag + 1), name="to_fill")
        to_count = Signal(range(monitor.window_blocks + 1), name="to_count")
        phase = Signal(TURN_BITS, name="phase")
        take = wire(m, "taking", self.block_n == 0)
        first, count = _field(self.setting, "FIRST", monitor.last_first), monitor.correlators
        reached = {k: wire(m, f"from{k}", first <= k) for k in monitor.bins[:-count]}
        chosen = (
            running & reached.get(k, 1) & ~reached.get(k - count, Const(0)) for k in monitor.bins
        )
        m.d.sync += [shift.eq(take), counting.eq(0)]
        with m.If(take & to_fill.any()):
            m.d.sync += to_fill.eq(to_fill - 1)
        with m.Elif(take):
            m.d.sync += [counting.eq(1), to_count.eq(to_count - 1), running.eq(to_count != 1)]
        with m.If(counting):
            backwards = -monitor.turn_step % (1 << TURN_BITS)
            step = Mux(_field(self.setting, "SWAP"), backwards, monitor.turn_step)
            m.d.sync += [phase.eq(phase + step), done.eq(~running)]
        with m.If(self.restart):
            m.d.sync += [
                running.eq(_field(self.setting, "START")),
                to_fill.eq(_field(self.setting, "LAG", monitor.most_lag)),
                to_count.eq(monitor.window_blocks),
                *(signal.eq(0) for signal in (done, counting, phase)),
            ]
        m.d.comb += [
            self.running.eq(running),
            self.chosen.eq(Cat(chosen)),
            self.take.eq(take),
            self.shift.eq(shift),
            self.count.eq(counting | self.restart),
            self.turn.eq(phase[-2:]),
            self.busy.eq(running | counting),
            self.done.eq(done),
        ]
        return m


class _Picker(Logic):
    """Correlator i takes the bins that are i modulo their number, so any run of bins fits."""

    name = "monitor_picker"
    purpose = "Picks the pairs of a measurement, and keeps each bin's quadrant."
    resets = False

    def __init__(self, monitor: Monitor, polarizations: int, gates: Mapping[str, Port]) -> None:
        self.monitor, self.bits = monitor, 2 * polarizations
        ports = {
            "setting": _SETTING,
            "signs_n": other_end(gates["signs_n"]),
            "present": gives([self.bits] * monitor.correlators, "One bin of a pair, of X and Y"),
            "old": gives(2 * monitor.correlators, "Each pair's other bin, of one polarisation"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        monitor, count = self.monitor, self.monitor.correlators
        swap, y = _field(self.setting, "SWAP"), _field(self.setting, "Y")
        offered: list[list[Value]] = [[Const(0, 2 * self.bits)] for _ in range(count)]
        for k, inverted in zip(monitor.bins, self.signs_n, strict=True):
            offered[k % count].append(~inverted)
        olds = []
        for n, present in enumerate(self.present):
            pair = wire(m, f"pair{n}", reduce(or_, offered[n]))
            upper, lower = pair[: self.bits], pair[self.bits :]
            now = wire(m, f"now{n}", Mux(swap, lower, upper))
            old = wire(m, f"other{n}", Mux(swap, upper, lower))
            if self.bits > 2:
                old = wire(m, f"reference{n}", Mux(y, old[2:], old[:2]))
            m.d.comb += present.eq(register(m, f"present{n}_q", _quadrants(now)))
            olds.append(_quadrants(old))
        m.d.comb += self.old.eq(register(m, "old_q", Cat(olds)))
        return m


def _quadrants(signs: Value) -> Value:
    """0 to 3, anticlockwise, for each pair of signs."""
    return Cat(Cat(signs[n] ^ signs[n + 1], signs[n + 1]) for n in range(0, len(signs), 2))


class _Line(Logic):
    name = "monitor_line"
    purpose = "Delays one bin of each pair by LAG blocks."
    resets = False

    def __init__(self, monitor: Monitor) -> None:
        self.most_lag, bits = monitor.most_lag, 2 * monitor.correlators
        ports = {"setting": _SETTING, "x": takes(bits, "Quadrants"), "y": gives(bits, "Late")}
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        taps = [self.x]
        for lag in range(1, self.most_lag + 1):
            taps.append(register(m, f"x_q{lag}", taps[-1]))
        for bit in _field(self.setting, "LAG", self.most_lag):
            pairs = [taps[n : n + 2] for n in range(0, len(taps), 2)]
            taps = [Mux(bit, pair[1], pair[0]) if pair[1:] else pair[0] for pair in pairs]
        m.d.comb += self.y.eq(taps[0])
        return m


class _Counters(Logic):
    name = "monitor_counters"
    purpose = "Multiplies by subtracting quadrants, and counts the signs of Re + Im and Re - Im."

    def __init__(self, monitor: Monitor, polarizations: int, outer: dict[str, Port]) -> None:
        ports = {
            "clear": takes(1, "Zero the counts"),
            "turn": takes(2, "Quarter turns to take off every product"),
            "present": takes([2 * polarizations] * monitor.correlators, "Quadrants of X and Y"),
            "old": takes(2 * monitor.correlators, "Those of the other bins"),
            "counts": outer["counts"],
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for n, (present, port) in enumerate(zip(self.present, self.counts, strict=True)):
            reference = wire(m, f"reference{n}", (self.old.word_select(n, 2) + self.turn)[:2])
            events: list[Value] = []
            for low in range(0, len(present), 2):
                product = wire(m, f"product{n}_{low}", (present[low : low + 2] - reference)[:2])
                events += [~product[1], product[0] == product[1]]
            counts = [Signal(COUNT_BITS, name=f"count{n}_{k}") for k in range(len(events))]
            for count, event in zip(counts, events, strict=True):
                m.d.sync += count.eq(Mux(self.clear, 0, count + event))
            m.d.comb += port.eq(Cat(counts))
        return m

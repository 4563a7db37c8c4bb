"""Buffers along the nets that their placed wires overload, or make too slow.

A net is worked from its far end. The farthest pin and its neighbours go behind a buffer, which is
moved as far towards the driver as it can be. That repeats until the driver can carry what is left.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_synth.gates.netlist import Gates, Netlist

from .pins import Pins, per_cell
from .wires import Layout, capacitance_per_um, resistance_per_um

_MARGIN = 0.9  # of a buffer's limits, as it and its pins will move a little to find a free place
_LEAST_REACH_ROWS = 4


class _Sink(NamedTuple):
    """`pin` is an index of `Pins`. The inputs of new buffers follow the existing pins."""

    x: float
    y: float
    load: float
    pin: int


@dataclass(frozen=True)
class _Rules:
    """Loads are in the library's unit, and lengths are half-perimeters in µm."""

    wire_per_um: float
    longest_um: float
    buffer_input: float
    buffer_drive: float

    def room_um(self, x: float, y: float, sinks: list[_Sink], drive: float) -> float:
        """How much longer the net from (x, y) to `sinks` could be."""
        xs, ys, loads, _ = zip(*sinks, strict=True)
        length = max(x, *xs) - min(x, *xs) + max(y, *ys) - min(y, *ys)
        return min((drive - sum(loads)) / self.wire_per_um, self.longest_um) - length


def add_repeaters(layout: Layout) -> tuple[Netlist, np.ndarray]:
    """The netlist with the new buffers as its last `gates`, and where each of them should be."""
    pins, netlist, rules = layout.pins, layout.pins.netlist, _rules(layout)
    limits = np.maximum(_drive_limits(pins), 2 * rules.buffer_input)
    loads = np.bincount(pins.nets, pins.loads, netlist.size)
    loads += rules.wire_per_um * layout.signal_lengths
    failing = (loads > limits) | (layout.signal_lengths > rules.longest_um)
    points, owners = layout.positions[pins.nodes], _scopes(pins)
    # For every pin, and then for each new buffer's input.
    nets, scopes = pins.nets.tolist(), owners[pins.nodes].tolist()
    places: list[tuple[float, float]] = []
    origins: list[int] = []
    for net in np.flatnonzero(failing & pins.is_signal & np.isfinite(limits)).tolist():
        driver, members = pins.drivers[net], pins.of_net(net)
        members = members[members != driver]
        columns = (*points[members].T, pins.loads[members], members)
        sinks = list(map(_Sink, *(column.tolist() for column in columns)))
        x, y = points[driver].tolist()
        while rules.room_um(x, y, sinks, limits[net]) < 0:
            served, sinks, place = _next_buffer(x, y, sinks, rules)
            for sink in served:
                nets[sink.pin] = netlist.size + len(places)
            sinks.append(_Sink(*place, rules.buffer_input, len(nets)))
            nets.append(net)
            scopes.append(scopes[served[0].pin])
            places.append(place)
            origins.append(net)
    if not places:
        return netlist, np.zeros((0, 2))
    assert netlist.wiring
    buffer, old = netlist.wiring.buffer, len(pins.nets)
    (source,), (result,) = buffer.inputs, buffer.outputs
    connections = {source: np.array(nets[old:]), result: netlist.size + np.arange(len(places))}
    rewired = pins.rewired(np.array(nets[:old]))
    return replace(
        rewired,
        size=netlist.size + len(places),
        gates=[*rewired.gates, Gates(buffer, connections, np.array(scopes[old:]), False)],
        repeated=dict(enumerate(origins, netlist.size)),
    ), np.array(places)


def _next_buffer(
    x: float, y: float, sinks: list[_Sink], rules: _Rules
) -> tuple[list[_Sink], list[_Sink], tuple[float, float]]:
    """The sinks that a buffer takes from the driver at (x, y), the others, and its place."""
    far = max(sinks, key=lambda sink: abs(sink.x - x) + abs(sink.y - y))
    sinks = sorted(sinks, key=lambda sink: abs(sink.x - far.x) + abs(sink.y - far.y))
    drive, count = _MARGIN * rules.buffer_drive, 1
    while count < len(sinks) and rules.room_um(far.x, far.y, sinks[: count + 1], drive) >= 0:
        count += 1
    served = sinks[:count]
    xs, ys, _, _ = zip(*served, strict=True)
    start_x, start_y = min(max(x, min(xs)), max(xs)), min(max(y, min(ys)), max(ys))
    distance = abs(x - start_x) + abs(y - start_y)
    room = max(_MARGIN * rules.room_um(start_x, start_y, served, drive), 0)
    part = room / distance if room < distance else 1
    return served, sinks[count:], (start_x + part * (x - start_x), start_y + part * (y - start_y))


def _rules(layout: Layout) -> _Rules:
    """A wire is too long once its own delay, rcL²/2, is over an inverter's usual transition."""
    library, wiring = layout.pins.netlist.library, layout.pins.netlist.wiring
    assert wiring
    c = max(capacitance_per_um(layout.settings, library), 1e-30)
    r = resistance_per_um(layout.settings, library)
    (pin,) = wiring.buffer.inputs.values()
    load = library.capacitance(pin)
    longest = math.sqrt(2 * wiring.usual_slew / (r * c)) if r else math.inf
    rules = _Rules(c, longest, load, max(wiring.drive(wiring.buffer), 3 * load))
    reach_um = rules.room_um(0, 0, [_Sink(0, 0, load, 0)], _MARGIN * rules.buffer_drive)
    if reach_um < _LEAST_REACH_ROWS * layout.settings.row_height_um:
        raise CdcError(
            f"a buffer of {library.name} could drive only {reach_um:.2g} µm of such wire; "
            "lower `wire_ff_per_um` or `wire_ohm_per_um`"
        )
    return rules


def _drive_limits(pins: Pins) -> np.ndarray:
    """The most load on each net. Tie cells and the insides of clock gates have no limit."""
    netlist, wiring = pins.netlist, pins.netlist.wiring
    assert wiring
    cells = [math.inf if g.in_clock_gate else wiring.drive(g.cell) for g in netlist.gates]
    nodes = np.concatenate([np.full(pins.ports, wiring.port_load), per_cell(netlist, cells)])
    return nodes[pins.nodes[pins.drivers]]


def _scopes(pins: Pins) -> np.ndarray:
    return np.concatenate([np.zeros(pins.ports, int), *(g.scopes for g in pins.netlist.gates)])

"""A netlist as a table of pins, which is how a placer sees it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cdc_synth.gates.netlist import Netlist


@dataclass(frozen=True, eq=False)
class Pins:
    """A node is a bit of a port, or else a cell. The ports come first, in the netlist's order.

    Pin k is on `nodes[k]` and `nets[k]`. The pins follow `netlist.ports` and `netlist.gates`.
    """

    netlist: Netlist
    ports: int
    nodes: np.ndarray
    nets: np.ndarray
    drives: np.ndarray
    loads: np.ndarray
    """Each pin's own capacitance, in the library's unit."""

    @cached_property
    def by_net(self) -> tuple[np.ndarray, np.ndarray]:
        """(order, starts): net n has the pins `order[starts[n] : starts[n + 1]]`."""
        order = np.argsort(self.nets, kind="stable")
        return order, np.searchsorted(self.nets[order], np.arange(self.netlist.size + 1))

    def of_net(self, net: int) -> np.ndarray:
        order, starts = self.by_net
        return order[starts[net] : starts[net + 1]]

    @cached_property
    def drivers(self) -> np.ndarray:
        """The pin that drives each net, or -1."""
        drivers = np.full(self.netlist.size, -1)
        drivers[self.nets[self.drives]] = np.flatnonzero(self.drives)
        return drivers

    @cached_property
    def is_signal(self) -> np.ndarray:
        """Whether each net needs a wire and is no clock. The two constants have no driver."""
        return (np.diff(self.by_net[1]) > 1) & (self.drivers >= 0) & ~self.netlist.is_clock

    def boxes(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The low and high corners of the box around each signal net. Others have an empty box."""
        order, starts = self.by_net
        used = np.flatnonzero(np.diff(starts))
        corners = np.zeros((2, self.netlist.size, 2))
        for corner, bound in zip(corners, (np.minimum, np.maximum), strict=True):
            corner[used] = bound.reduceat(positions[self.nodes[order]], starts[used])
        corners[:, ~self.is_signal] = 0
        return corners[0], corners[1]

    def split(self, values: np.ndarray) -> list[dict[str, np.ndarray]]:
        """A value for each pin, arranged as the netlist's ports and then as each of its `gates`."""
        parts: list[dict[str, np.ndarray]] = []
        at = 0
        for owner in (self.netlist.ports, *(gates.pins for gates in self.netlist.gates)):
            parts.append({})
            for name, nets in owner.items():
                parts[-1][name] = values[at : at + len(nets)]
                at += len(nets)
        return parts

    def rewired(self, nets: np.ndarray) -> Netlist:
        """The netlist with pin k moved to `nets[k]`."""
        ports, *cells = self.split(nets)
        gates = [replace(g, pins=pins) for g, pins in zip(self.netlist.gates, cells, strict=True)]
        return replace(self.netlist, ports=ports, gates=gates)


def pins_of(netlist: Netlist) -> Pins:
    outputs = netlist.scopes[0].module.outputs
    columns, first = [], 0
    for name, nets in netlist.ports.items():
        columns.append((first + np.arange(len(nets)), nets, name not in outputs, 0.0))
        first += len(nets)
    ports = first
    for gates in netlist.gates:
        nodes, inputs = first + np.arange(len(gates.scopes)), gates.cell.inputs
        for pin, nets in gates.pins.items():
            load = netlist.library.capacitance(inputs[pin]) if pin in inputs else 0.0
            columns.append((nodes, nets, pin not in inputs, load))
        first += len(nodes)
    nodes, nets, drives, loads = zip(*columns, strict=True)
    counts = list(map(len, nets))
    return Pins(
        netlist,
        ports,
        np.concatenate(nodes),
        np.concatenate(nets),
        np.repeat(drives, counts),
        np.repeat(loads, counts),
    )


def per_cell(netlist: Netlist, values: list[float]) -> np.ndarray:
    """One value for each of `netlist.gates`, repeated for each of its cells."""
    return np.repeat(values, [len(gates.scopes) for gates in netlist.gates])


def cell_areas(netlist: Netlist) -> np.ndarray:
    return per_cell(netlist, [gates.cell.area for gates in netlist.gates])

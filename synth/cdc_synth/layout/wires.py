"""Each net's wire, from the positions of its pins. A pin is taken to be at its cell's centre."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from cdc_synth.gates.netlist import Netlist
from cdc_synth.library.cells import Library

from .pins import Pins
from .settings import ROUTING_ALLOWANCE, PlacementSettings


def capacitance_per_um(settings: PlacementSettings, library: Library) -> float:
    """For each µm of half-perimeter, in the library's unit."""
    farads = ROUTING_ALLOWANCE * settings.wire_ff_per_um * 1e-15
    return farads / library.unit("capacitive_load_unit")


def resistance_per_um(settings: PlacementSettings, library: Library) -> float:
    """For each µm of half-perimeter, in the library's unit of time over that of capacitance."""
    ohms = ROUTING_ALLOWANCE * settings.wire_ohm_per_um
    return ohms * library.unit("capacitive_load_unit") / library.unit("time_unit")


@dataclass(frozen=True, eq=False)
class Layout:
    """`positions` has the centre of each node of `pins`, in µm from a corner of the die."""

    pins: Pins
    positions: np.ndarray
    side_um: float
    settings: PlacementSettings

    @cached_property
    def signal_lengths(self) -> np.ndarray:
        """Each net's half-perimeter in µm, or 0 for a clock."""
        low, high = self.pins.boxes(self.positions)
        return (high - low).sum(axis=1)

    @cached_property
    def clock_lengths(self) -> np.ndarray:
        """For each of the netlist's `clocks`, a tree over its pins and one over its buffers.

        A tree over n points in a given region is as long as the square root of n.
        """
        pins, netlist = self.pins, self.pins.netlist
        assert netlist.wiring
        members = [pins.of_net(net) for net in netlist.clocks.tolist()]
        leaves = np.array([spanning_length(self.positions[pins.nodes[m]]) for m in members])
        loads = np.array([pins.loads[m].sum() for m in members])
        loads += leaves * capacitance_per_um(self.settings, netlist.library)
        buffers = netlist.wiring.clock_buffers(loads)
        return leaves * (1 + np.sqrt(buffers / np.array([len(m) for m in members])))

    @cached_property
    def netlist(self) -> Netlist:
        """The netlist with each net's capacitance, and the delay of the wire to each pin.

        That is Elmore's delay, with the net's other loads spread evenly on the way to the pin.
        """
        pins, bare = self.pins, self.pins.netlist
        lengths = self.signal_lengths.copy()
        lengths[bare.clocks] = self.clock_lengths
        wires = lengths * capacitance_per_um(self.settings, bare.library)
        totals = wires + np.bincount(pins.nets, pins.loads, bare.size)
        sources = self.positions[pins.nodes[pins.drivers[pins.nets]]]
        distances = np.abs(self.positions[pins.nodes] - sources).sum(axis=1)
        resistances = distances * resistance_per_um(self.settings, bare.library)
        delays = resistances * (totals[pins.nets] + pins.loads) / 2 * pins.is_signal[pins.nets]
        ports, *cells = pins.split(delays)
        gates = [replace(g, wire_delays=d) for g, d in zip(bare.gates, cells, strict=True)]
        return replace(bare, gates=gates, placed_wires=wires, port_delays=ports)

    def density(self, bins: int) -> np.ndarray:
        """Routed µm of signal wire in each µm², by [y, x]. A net fills its box evenly."""
        size = self.side_um / bins
        low, high = (
            np.clip(corner // size, 0, bins - 1).astype(int)
            for corner in self.pins.boxes(self.positions)
        )
        high += 1
        each = ROUTING_ALLOWANCE * self.signal_lengths / (high - low).prod(axis=1) / size**2
        steps = np.zeros((bins + 1, bins + 1))
        for y, x, sign in ((low, low, 1), (low, high, -1), (high, low, -1), (high, high, 1)):
            np.add.at(steps, (y[:, 1], x[:, 0]), sign * each)
        return steps.cumsum(axis=0).cumsum(axis=1)[:bins, :bins]


def spanning_length(points: np.ndarray) -> float:
    """The rectilinear length of a shortest tree through the points."""
    points = np.unique(points, axis=0)
    if len(points) < 200:
        first, second = np.triu_indices(len(points), 1)
    else:  # only neighbours can be joined
        starts, second = Delaunay(points, qhull_options="QJ").vertex_neighbor_vertices
        first = np.repeat(np.arange(len(points)), np.diff(starts))
    lengths = np.abs(points[first] - points[second]).sum(axis=1)
    edges = (first.astype(np.int32), second.astype(np.int32))
    return math.fsum(minimum_spanning_tree(coo_array((lengths, edges), (len(points),) * 2)).data)

"""A mapped core, flattened into arrays for timing and simulation."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cdc_model.core.ports import CLOCKS
from cdc_model.support.errors import CdcError
from cdc_synth.library.cells import INVERTER, Cell, Library
from cdc_synth.mapping.mapper import CellInstance, MappedCore, MappedModule
from cdc_synth.mapping.stages import stage_of

from .wiring import Wiring

CLOCK = "clk"
IDEAL_FANOUT = 32
"""In the reference flow, a net that drives more pins than this has an ideal tree of buffers."""


class Scope(NamedTuple):
    """An instance of a module. Its net k is net `first_net + k` before ports are joined."""

    path: tuple[str, ...]
    kind: str
    module: MappedModule
    first_net: int


@dataclass(frozen=True, eq=False)
class Gates:
    """Every cell of one kind: the net on each pin, and the index of the scope that it is in."""

    cell: Cell
    pins: dict[str, np.ndarray]
    scopes: np.ndarray
    in_clock_gate: bool
    wire_delays: dict[str, np.ndarray] = field(default_factory=dict)
    """In a placed netlist, how long the wire takes to reach each pin."""

    @cached_property
    def inputs(self) -> dict[str, np.ndarray]:
        return {pin: nets for pin, nets in self.pins.items() if pin in self.cell.inputs}

    @cached_property
    def outputs(self) -> dict[str, np.ndarray]:
        return {pin: nets for pin, nets in self.pins.items() if pin in self.cell.outputs}


@dataclass(frozen=True, eq=False)
class Netlist:
    """Nets are numbered below `size`. Nets 0 and 1 are the constants."""

    library: Library
    size: int
    gates: list[Gates]
    ports: dict[str, np.ndarray]
    scopes: list[Scope]
    joined: np.ndarray
    """The net that each net of each scope belongs to."""
    clock_gates: np.ndarray
    """A row for each clock gate: the nets of its clock, its enable and its gated clock."""
    wiring: Wiring | None
    """None in the reference flow, which has no wires and no buffers."""
    placed_wires: np.ndarray | None = None
    port_delays: dict[str, np.ndarray] = field(default_factory=dict)
    """As `Gates.wire_delays`, for the ports."""
    repeated: dict[int, int] = field(default_factory=dict)
    """For each net that a buffer added after placement drives, the net that it was cut from."""

    @cached_property
    def wires(self) -> np.ndarray:
        """The capacitance of each net's wire."""
        if self.placed_wires is not None:
            return self.placed_wires
        return self.fanout * (self.wiring.wire if self.wiring else 0.0)

    @cached_property
    def loads(self) -> np.ndarray:
        """The capacitance on each net, in the library's unit."""
        loads = self.wires.copy()
        for gates in self.gates:
            for pin, nets in gates.inputs.items():
                each = self.library.capacitance(gates.cell.inputs[pin])
                loads += each * np.bincount(nets, minlength=self.size)
        return loads

    @cached_property
    def clocks(self) -> np.ndarray:
        """The nets of the clock ports and of the gated clocks. A bus clock runs as `clk` does."""
        ports = [self.ports[port] for port in CLOCKS if port in self.ports]
        return np.concatenate([*ports, self.clock_gates[:, 2]]).astype(int)

    @cached_property
    def is_clock(self) -> np.ndarray:
        return np.bincount(self.clocks, minlength=self.size) > 0

    @cached_property
    def clock_buffers(self) -> np.ndarray:
        """How many buffers the tree of each of `clocks` has. They are not among `gates`."""
        loads = self.loads[self.clocks]
        return self.wiring.clock_buffers(loads) if self.wiring else 0 * loads

    @cached_property
    def fanout(self) -> np.ndarray:
        loads = [nets for gates in self.gates for nets in gates.inputs.values()]
        return np.bincount(np.concatenate(loads), minlength=self.size)

    @cached_property
    def driven(self) -> np.ndarray:
        """Whether a cell drives each net."""
        sources = [nets for gates in self.gates for nets in gates.outputs.values()]
        return np.bincount(np.concatenate(sources), minlength=self.size) > 0

    @cached_property
    def ideal(self) -> np.ndarray:
        """Whether each net is an ideal tree. The clocks and the constants do not count."""
        ideal = (self.fanout > IDEAL_FANOUT) & ~self.is_clock & (self.wiring is None)
        ideal[:2] = False
        return ideal

    def signal_name(self, scope_index: int, net: int) -> str:
        """A net's stage and its name, such as "fft2 (pipeline.fft2.k5.n12_q1[3])"."""
        path, _, module, first = self.scopes[scope_index]
        net = self.repeated.get(net, net)
        # A flip-flop with an inverted output leaves its name to the inverter after it.
        followers = [
            following
            for gates in self.gates
            if gates.cell.computes(1, INVERTER)
            for inputs, outputs in zip(gates.inputs.values(), gates.outputs.values(), strict=False)
            for following in outputs[inputs == net].tolist()
        ]
        names = [
            (joined != net, name in module.ports, f"{name}[{bit}]" if len(nets) > 1 else name)
            for name, nets in module.signals.items()
            for bit, joined in enumerate(self.joined[first + np.array(nets, int)].tolist())
            if joined == net or joined in followers
        ]
        leaf = min(names)[2] if names else "(unnamed)"
        return f"{stage_of(path)} ({'.'.join((*path, leaf))})"


def flatten(core: MappedCore, library: Library, wiring: Wiring | None = None) -> Netlist:
    tables = {name: _cell_tables(module) for name, module in core.modules.items()}
    sizes = {name: module.net_count for name, module in core.modules.items()}
    scopes: list[Scope] = []
    links: list[np.ndarray] = []
    placed: dict[tuple[str, tuple[str, ...], bool], list[tuple[int, np.ndarray]]]
    placed = defaultdict(list)
    total = 2

    def place(name: str, path: tuple[str, ...]) -> int:
        nonlocal total
        module, first = core.modules[name], total
        total += sizes[name]
        for key, table in tables[name].items():
            placed[*key, name == core.clock_gate].append((len(scopes), table + first))
        scopes.append(Scope(path, name, module, first))
        links.append(np.array([[0, 1], [first, first + 1]]))
        for child in module.children:
            below, ports = place(child.kind, (*path, child.name)), core.modules[child.kind].ports
            pairs = [
                (first + outer, below + inner)
                for pin, nets in child.pins.items()
                for outer, inner in zip(nets, ports[pin], strict=False)
            ]
            links.append(np.array(pairs, int).reshape(-1, 2).T)
        return first

    top = place(core.top, ())
    ends = np.concatenate(links, axis=1)
    graph = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(total, total))
    # Components are numbered in the order of their first nets, so the constants stay 0 and 1.
    size, joined = connected_components(graph, directed=False)
    gates = []
    for (kind, pins, in_clock_gate), parts in sorted(placed.items()):
        nets = joined[np.concatenate([table for _, table in parts])]
        owners = np.repeat([scope for scope, _ in parts], [len(table) for _, table in parts])
        connections = dict(zip(pins, nets.T.copy(), strict=True))
        gates.append(Gates(library.cells[kind], connections, owners, in_clock_gate))
    ports = {name: joined[top + np.array(nets)] for name, nets in scopes[0].module.ports.items()}
    clock_gates = [
        [joined[scope.first_net + scope.module.ports[port][0]] for port in ("clk", "en", "gclk")]
        for scope in scopes
        if scope.kind == core.clock_gate
    ]
    rows = np.array(clock_gates, int).reshape(-1, 3)
    netlist = Netlist(library, size, gates, ports, scopes, joined, rows, wiring)
    _check_clocks(netlist)
    return netlist


def as_one_module(netlist: Netlist) -> MappedCore:
    """The way back from `flatten`, but without the hierarchy."""
    cells = [
        CellInstance(gates.cell.name, "", {p: [n] for p, n in zip(gates.pins, nets, strict=True)})
        for gates in netlist.gates
        for nets in zip(*(column.tolist() for column in gates.pins.values()), strict=True)
    ]
    top, ports = netlist.scopes[0], {name: nets.tolist() for name, nets in netlist.ports.items()}
    return MappedCore(
        top.kind, {top.kind: MappedModule(ports, cells, [], {}, "", top.module.outputs)}
    )


def _check_clocks(netlist: Netlist) -> None:
    """Timing and simulation both take every register to be on a rising edge of one clock."""
    for gates in netlist.gates:
        if gates.cell.flip_flop:
            nets = gates.inputs.get(gates.cell.clock_pin)
            if nets is None or not netlist.is_clock[nets].all():
                raise CdcError(
                    f"a {gates.cell.name} is clocked by something other than the rising edge of "
                    f"{CLOCK} or of a clock gate's output"
                )


def _cell_tables(module: MappedModule) -> dict[tuple[str, tuple[str, ...]], np.ndarray]:
    """A row of nets for each cell, by the cell's kind and the pins that it has connected."""
    rows = defaultdict(list)
    for cell in module.cells:
        pins = {pin: nets[0] for pin, nets in cell.pins.items() if nets}
        rows[cell.kind, tuple(pins)].append(list(pins.values()))
    return {key: np.array(table) for key, table in rows.items()}

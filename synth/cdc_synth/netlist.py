"""A mapped core, flattened into arrays for timing and simulation."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .library import Cell, Library
from .mapping import MappedCore, MappedModule
from .stages import stage_of

CLOCK = "clk"
IDEAL_FANOUT = 32
"""A net that drives more pins than this is taken to have an ideal buffer tree, as the clock has."""


class Scope(NamedTuple):
    """An instance of a module. Its net k is net `first_net + k` before ports are joined."""

    path: tuple[str, ...]
    module: MappedModule
    first_net: int


@dataclass(frozen=True, eq=False)
class Gates:
    """Every cell of one kind: the net on each pin, and the index of the scope that it is in."""

    cell: Cell
    pins: dict[str, np.ndarray]
    scopes: np.ndarray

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
        """Whether each net is an ideal tree. The clock and the constants do not count."""
        ideal = self.fanout > IDEAL_FANOUT
        ideal[[0, 1, *self.ports[CLOCK]]] = False
        return ideal

    def signal_name(self, scope_index: int, net: int) -> str:
        """A net's stage and its name, such as "fft2 (pipeline.fft2.k5.n12_q1[3])"."""
        path, module, first = self.scopes[scope_index]
        names = [
            (name in module.ports, f"{name}[{bit}]" if len(nets) > 1 else name)
            for name, nets in module.signals.items()
            for bit, local in enumerate(nets)
            if self.joined[first + local] == net
        ]
        leaf = min(names)[1] if names else "(unnamed)"
        return f"{stage_of(path)} ({'.'.join((*path, leaf))})"


def flatten(core: MappedCore, library: Library) -> Netlist:
    tables = {name: _cell_tables(module) for name, module in core.modules.items()}
    sizes = {name: _net_count(module) for name, module in core.modules.items()}
    scopes: list[Scope] = []
    links: list[np.ndarray] = []
    placed: dict[tuple[str, tuple[str, ...]], list[tuple[int, np.ndarray]]] = defaultdict(list)
    total = 2

    def place(name: str, path: tuple[str, ...]) -> int:
        nonlocal total
        module, first = core.modules[name], total
        total += sizes[name]
        for key, table in tables[name].items():
            placed[key].append((len(scopes), table + first))
        scopes.append(Scope(path, module, first))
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
    for (kind, pins), parts in sorted(placed.items()):
        nets = joined[np.concatenate([table for _, table in parts])]
        owners = np.repeat([scope for scope, _ in parts], [len(table) for _, table in parts])
        gates.append(
            Gates(library.cells[kind], dict(zip(pins, nets.T.copy(), strict=True)), owners)
        )
    ports = {name: joined[top + np.array(nets)] for name, nets in scopes[0].module.ports.items()}
    return Netlist(library, size, gates, ports, scopes, joined)


def _cell_tables(module: MappedModule) -> dict[tuple[str, tuple[str, ...]], np.ndarray]:
    """A row of nets for each cell, by the cell's kind and the pins that it has connected."""
    rows = defaultdict(list)
    for cell in module.cells:
        pins = {pin: nets[0] for pin, nets in cell.pins.items() if nets}
        rows[cell.kind, tuple(pins)].append(list(pins.values()))
    return {key: np.array(table) for key, table in rows.items()}


def _net_count(module: MappedModule) -> int:
    pins = (nets for part in (*module.cells, *module.children) for nets in part.pins.values())
    named = (*module.ports.values(), *module.signals.values())
    return 1 + max(max(nets, default=1) for nets in ([1], *pins, *named))

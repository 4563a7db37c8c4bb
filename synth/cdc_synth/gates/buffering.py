"""Sizing cells and adding buffers, so that no net is heavier than its driver can carry.

Children are done before their parents. Across a port, `Wiring.port_load` is the contract. Clocks
are left alone, since their trees are a model.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from cdc_synth.library.cells import Cell
from cdc_synth.mapping.mapper import CellInstance, MappedCore, MappedModule

from .wiring import Wiring

_CLOCK = -1.0  # in place of a load: the pin takes a clock
_PortLoads = dict[str, list[float]]


class _Sink(NamedTuple):
    """Something that a net drives. `nets[bit]` is where that net is written."""

    load: float
    nets: list[int]
    bit: int


def buffered(core: MappedCore, wiring: Wiring) -> MappedCore:
    modules: dict[str, MappedModule] = {}
    inputs: dict[str, _PortLoads] = {}
    for name, module in core.modules.items():
        if name == core.clock_gate:
            sinks, enables = _sinks(module, inputs, wiring), module.ports.keys() - {"clk", "gclk"}
            loads = {port: [_total(sinks[module.ports[port][0]])] for port in enables}
            modules[name], inputs[name] = module, loads | {"clk": [_CLOCK]}
        else:
            modules[name], inputs[name] = _buffer_module(module, inputs, wiring)
    return MappedCore(core.top, modules)


def _buffer_module(
    module: MappedModule, inputs: dict[str, _PortLoads], wiring: Wiring
) -> tuple[MappedModule, _PortLoads]:
    """The new module, and the load on each bit of its inputs."""
    sinks = _sinks(module, inputs, wiring)
    module = replace(
        module,
        ports={name: list(nets) for name, nets in module.ports.items()},
        cells=[_copy(_sized(cell, sinks, wiring)) for cell in module.cells],
        children=[_copy(child) for child in module.children],
    )
    sinks = _sinks(module, inputs, wiring)
    limits: dict[int, float] = {}
    for instance in module.cells:
        cell = wiring.library.cells[instance.kind]
        limits |= dict.fromkeys(_driven(instance, cell), wiring.drive(cell))
    new_nets = itertools.count(module.net_count)
    for net, loads in sinks.items():
        if net > 1 and _total(loads) != _CLOCK:
            limit = max(limits.get(net, wiring.port_load), 2 * wiring.input_load(wiring.buffer))
            while _total(sinks[net]) > limit:
                sinks[net] = _add_buffers(module, net, sinks[net], new_nets, wiring)
    ports = {name: nets for name, nets in module.ports.items() if name not in module.outputs}
    return module, {name: [_total(sinks[net]) for net in nets] for name, nets in ports.items()}


def _copy(instance: CellInstance) -> CellInstance:
    return instance._replace(pins={pin: list(nets) for pin, nets in instance.pins.items()})


def _driven(instance: CellInstance, cell: Cell) -> list[int]:
    return [net for pin in cell.outputs for net in instance.pins.get(pin, ())]


def _total(sinks: list[_Sink]) -> float:
    loads = [sink.load for sink in sinks]
    return _CLOCK if _CLOCK in loads else sum(loads)


def _sinks(
    module: MappedModule, inputs: dict[str, _PortLoads], wiring: Wiring
) -> defaultdict[int, list[_Sink]]:
    sinks = defaultdict(list)
    parts = [(cell.pins, _pin_loads(cell.kind, wiring)) for cell in module.cells]
    parts += [(child.pins, inputs[child.kind]) for child in module.children]
    outside = {
        name: [wiring.port_load] * len(module.ports[name]) for name in sorted(module.outputs)
    }
    for pins, loads in (*parts, (module.ports, outside)):
        for pin, bits in loads.items():
            for bit, (net, load) in enumerate(zip(pins.get(pin, ()), bits, strict=False)):
                if load:
                    sinks[net].append(_Sink(load, pins[pin], bit))
    return sinks


@lru_cache(maxsize=1024)
def _pin_loads(kind: str, wiring: Wiring) -> _PortLoads:
    cell = wiring.library.cells[kind]
    return {p: [_CLOCK if p == cell.clock_pin else wiring.pin_load(cell, p)] for p in cell.inputs}


def _sized(instance: CellInstance, sinks: dict[int, list[_Sink]], wiring: Wiring) -> CellInstance:
    """A stronger cell if this one is overloaded, and if that takes less area than a buffer."""
    cell = wiring.library.cells[instance.kind]
    load = max((_total(sinks[net]) for net in _driven(instance, cell)), default=0)
    if load > wiring.drive(cell):
        for other in _stronger(cell, wiring):
            if load <= wiring.drive(other):
                return instance._replace(kind=other.name)
    return instance


@lru_cache(maxsize=1024)
def _stronger(cell: Cell, wiring: Wiring) -> list[Cell]:
    return [
        other
        for other in wiring.library.usable
        if other.area < cell.area + wiring.buffer.area
        and cell.logic
        and (list(other.inputs), other.logic) == (list(cell.inputs), cell.logic)
    ]


def _add_buffers(
    module: MappedModule, net: int, sinks: list[_Sink], new_nets: Iterator[int], wiring: Wiring
) -> list[_Sink]:
    """Move `sinks` behind one rank of buffers, whose inputs are then the sinks of `net`."""
    buffer, inputs = wiring.buffer, []
    (source,), (result,) = buffer.inputs, buffer.outputs
    room = -1.0
    for sink in sinks:
        if sink.load > room:
            pins = {source: [net], result: [next(new_nets)]}
            module.cells.append(CellInstance(buffer.name, "", pins))
            inputs.append(_Sink(wiring.input_load(buffer), pins[source], 0))
            room = max(wiring.drive(buffer), 2 * wiring.input_load(buffer))
        sink.nets[sink.bit] = pins[result][0]
        room -= sink.load
    return inputs

"""Energy from switching activity and the library's tables. docs/flows.md has the method."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdc_synth.gates.netlist import Gates, Netlist
from cdc_synth.library.cells import Library
from cdc_synth.library.tables import tables_of
from cdc_synth.mapping.stages import stage_of

from .activity import Activity
from .electrical import Electrical


@dataclass(frozen=True)
class Energy:
    """Dynamic energy for each sample of each polarisation, and the static power.

    The shares of the clock, the glitches and the stages are of `pj_per_sample`.
    """

    pj_per_sample: float
    clock_share: float
    """The flip-flops' clock pins, the clock gates, and the clock tree if the flow has one."""
    stages_pj_per_sample: dict[str, float]
    leakage_w: float
    fibre: str
    """The link that the activity was measured on, such as "200 km"."""
    samples: int
    pj_per_bit: float
    """For each bit that the symbols carry, those for error correction included."""
    glitch_share: float
    stage_shares: dict[str, float]
    watts: float
    """At the core's clock, with leakage."""
    leakage_share: float
    """Of `watts`."""


class InstanceEnergy(NamedTuple):
    """The pJ a clock of one instance's own cells, without those of its children."""

    path: tuple[str, ...]
    module: str
    stage: str
    flip_flops: float
    """Their data pins and outputs, without glitches."""
    logic: float
    """Without glitches."""
    glitches: float
    clock: float

    @property
    def total(self) -> float:
        return self.flip_flops + self.logic + self.glitches + self.clock


def energy_by_instance(
    netlist: Netlist, electrical: Electrical, activity: Activity
) -> list[InstanceEnergy]:
    """A net's charge counts for the cells that it drives, and so does a clock's tree."""
    library = netlist.library
    flip_flops, logic, glitches, clock = parts = np.zeros((4, len(netlist.scopes)))
    tree = _tree_energy_per_load(netlist)

    def add(part: np.ndarray, gates: Gates, energies: np.ndarray) -> None:
        part += np.bincount(gates.scopes, energies, len(part))

    for gates in netlist.gates:
        pins = {pin: _pin_energy(netlist, electrical, tree, gates, pin) for pin in gates.inputs}
        if gates.cell.flip_flop:
            pin = gates.cell.clock_pin
            add(clock, gates, activity.toggles[gates.inputs[pin]] * pins.pop(pin))
        timed, settled = (
            sum(toggles[gates.inputs[pin]] * each for pin, each in pins.items())
            + _output_energy(netlist, electrical, gates, toggles)
            for toggles in (activity.toggles, activity.settled)
        )
        if gates.in_clock_gate:
            add(clock, gates, timed)
        else:
            add(flip_flops if gates.cell.flip_flop else logic, gates, settled)
            add(glitches, gates, timed - settled)
    parts *= _unit_pj(library)
    return [
        InstanceEnergy(scope.path, scope.kind, stage_of(scope.path), *energies)
        for scope, energies in zip(netlist.scopes, parts.T.tolist(), strict=True)
    ]


def summarise(
    instances: list[InstanceEnergy],
    stages: Iterable[str],
    activity: Activity,
    leakage_w: float,
    *,
    samples_per_clock: int,
    bits_per_sample: float,
    clock_mhz: float,
) -> Energy:
    total = sum(instance.total for instance in instances)
    by_stage = {name: sum(i.total for i in instances if i.stage == name) for name in stages}
    watts = total * clock_mhz * 1e-6 + leakage_w
    return Energy(
        pj_per_sample=total / samples_per_clock,
        clock_share=sum(instance.clock for instance in instances) / (total or 1),
        stages_pj_per_sample={name: pj / samples_per_clock for name, pj in by_stage.items()},
        leakage_w=leakage_w,
        fibre=activity.fibre,
        samples=activity.samples,
        pj_per_bit=total / samples_per_clock / bits_per_sample,
        glitch_share=sum(instance.glitches for instance in instances) / (total or 1),
        stage_shares={name: pj / (total or 1) for name, pj in by_stage.items()},
        watts=watts,
        leakage_share=leakage_w / (watts or 1),
    )


def wire_pj(netlist: Netlist, activity: Activity) -> float:
    """What charging the wires takes on each clock. It is part of the instances' energy."""
    library = netlist.library
    return (
        float((activity.toggles * netlist.wires).sum())
        * _half_v_squared(library)
        * _unit_pj(library)
    )


def leakage_w(netlist: Netlist) -> float:
    library = netlist.library
    total = sum(len(g.scopes) * tables_of(g.cell, library).leakage for g in netlist.gates)
    if netlist.wiring:
        total += netlist.clock_buffers.sum() * tables_of(netlist.wiring.buffer, library).leakage
    return float(total and total * library.unit("leakage_power_unit"))


def _pin_energy(
    netlist: Netlist, electrical: Electrical, tree: np.ndarray, gates: Gates, pin: str
) -> np.ndarray:
    """Of one transition: the charge on the pin and its share of wire, and what the cell spends."""
    nets, inside = gates.inputs[pin], tables_of(gates.cell, netlist.library).input_energy[pin]
    load = netlist.library.capacitance(gates.cell.inputs[pin])
    load += netlist.wires[nets] / netlist.fanout[nets]
    outside = (_half_v_squared(netlist.library) + tree[nets]) * load
    return outside + inside.at(electrical.slews[nets], electrical.loads[nets])


def _output_energy(
    netlist: Netlist, electrical: Electrical, gates: Gates, toggles: np.ndarray
) -> np.ndarray:
    """A clock. Each input is taken to cause an output's transitions in proportion to its own."""
    library, total = netlist.library, np.zeros(len(gates.scopes))
    for output, nets in gates.outputs.items():
        weighted, weights = np.zeros((2, len(nets)))
        for pin, arc in tables_of(gates.cell, library).arcs[output].items():
            cause = gates.inputs[pin]
            each = arc.energy.at(electrical.slews[cause], electrical.loads[nets])
            weighted += toggles[cause] * each
            weights += toggles[cause]
        total += toggles[nets] * weighted / np.where(weights > 0, weights, 1)
        # A wire that leads only to a port has no pin to count for.
        alone = netlist.wires[nets] * (netlist.fanout[nets] == 0)
        total += toggles[nets] * alone * _half_v_squared(library)
    return total


def _tree_energy_per_load(netlist: Netlist) -> np.ndarray:
    """For each net, what its clock buffers spend on a transition, over the load that they serve."""
    energies = np.zeros(netlist.size)
    if wiring := netlist.wiring:
        tables, clocks = tables_of(wiring.buffer, netlist.library), netlist.clocks
        (arcs,), (inside,) = tables.arcs.values(), tables.input_energy.values()
        internal = (inside, *(arc.energy for arc in arcs.values()))
        each = sum(float(table.at(wiring.clock_slew, wiring.clock_load)) for table in internal)
        each += _half_v_squared(netlist.library) * wiring.input_load(wiring.buffer)
        loads = np.maximum(netlist.loads[clocks], wiring.clock_load)
        energies[clocks] = netlist.clock_buffers * each / loads
    return energies


def _unit_pj(library: Library) -> float:
    """Liberty's unit of energy is its unit of capacitance times that of voltage squared."""
    return 1e12 * library.unit("capacitive_load_unit") * library.unit("voltage_unit") ** 2


def _half_v_squared(library: Library) -> float:
    chosen = library.group.attributes.get("default_operating_conditions")
    for conditions in library.group.all("operating_conditions"):
        if conditions.name == chosen and "voltage" in conditions.attributes:
            return conditions.number("voltage") ** 2 / 2
    if "nom_voltage" not in library.group.attributes:
        raise ValueError("it has no nom_voltage")
    return library.group.number("nom_voltage") ** 2 / 2

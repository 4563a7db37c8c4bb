"""The placed flow: the timed flow, with each net's wire from a placement."""

from dataclasses import dataclass, replace

import numpy as np

from cdc_model.support.progress import Progress
from cdc_synth.gates.flows import Mapped, TimedMapper
from cdc_synth.gates.netlist import Netlist
from cdc_synth.gates.timing import time_netlist

from .memory import check_memory
from .pins import cell_areas, pins_of
from .placer import floorplan_for, legalise, place_cells, place_ports, placer_name
from .repeaters import add_repeaters
from .settings import ROUTING_ALLOWANCE, PlacementSettings
from .wires import Layout

_MOST_PLACEMENTS = 3


@dataclass(frozen=True)
class Die:
    """A square. `utilization` is the share that cells fill, with every buffer counted."""

    side_um: float
    area_mm2: float
    utilization: float
    row_height_um: float
    placer: str
    seed: int


@dataclass(frozen=True)
class Wires:
    """`length_mm` is the sum of the nets' half-perimeters, without the clock nets."""

    length_mm: float
    um_per_pin: float
    """`length_mm` over the cells' input pins, without the clock pins."""
    clock_length_mm: float
    routing_allowance: float
    """Both lengths are multiplied by this to give capacitance and resistance."""
    ff_per_um: float
    ohm_per_um: float
    buffers: int
    """Those added after placement."""
    energy_share: float | None = None
    """The part of the dynamic energy that charges wires, the clock's included."""


def map_placed(
    mapper: TimedMapper, settings: PlacementSettings, progress: Progress
) -> tuple[Mapped, Layout]:
    """If the wires make some modules late, those get more effort and the core is placed again."""
    tried: list[tuple[Mapped, Layout]] = []
    for _ in range(_MOST_PLACEMENTS):
        mapped = mapper.meet_clock()
        check_memory(mapped.core.cell_counts[mapped.core.top].total())
        layout = lay_out(mapped.netlist, settings, progress)
        progress("Timing the placed netlist", 0, None)
        timing = time_netlist(layout.netlist, mapper.period_ns)
        tried.append((mapped._replace(netlist=layout.netlist, timing=timing), layout))
        if mapped.timing.path.slack_ns < 0 or not mapper.raise_efforts(layout.netlist, timing):
            break
    return min(tried, key=lambda each: each[0].timing.path.delay_ns)


def lay_out(netlist: Netlist, settings: PlacementSettings, progress: Progress) -> Layout:
    assert netlist.wiring
    pins, areas = pins_of(netlist), cell_areas(netlist)
    clock_tree = netlist.clock_buffers.sum() * netlist.wiring.buffer.area
    floorplan = floorplan_for(areas.sum() + clock_tree, areas.max(), settings)
    centres = place_cells(pins, floorplan, progress)
    ports = place_ports(pins, floorplan, centres)
    layout = Layout(pins, np.concatenate([ports, centres]), floorplan.side_um, settings)
    progress("Buffering the wires", 0, None)
    netlist, places = add_repeaters(layout)
    if not len(places):
        return layout
    centres = legalise(floorplan, cell_areas(netlist), np.concatenate([centres, places]))
    return replace(layout, pins=pins_of(netlist), positions=np.concatenate([ports, centres]))


def die_of(layout: Layout, cell_area: float) -> Die:
    side, settings = layout.side_um, layout.settings
    return Die(
        side_um=side,
        area_mm2=side**2 / 1e6,
        utilization=cell_area / side**2,
        row_height_um=settings.row_height_um,
        placer=placer_name(),
        seed=settings.seed,
    )


def wires_of(layout: Layout) -> Wires:
    netlist, length_um = layout.netlist, float(layout.signal_lengths.sum())
    return Wires(
        length_mm=length_um / 1e3,
        um_per_pin=length_um / int(netlist.fanout[~netlist.is_clock].sum()),
        clock_length_mm=float(layout.clock_lengths.sum()) / 1e3,
        routing_allowance=ROUTING_ALLOWANCE,
        ff_per_um=layout.settings.wire_ff_per_um,
        ohm_per_um=layout.settings.wire_ohm_per_um,
        buffers=len(netlist.repeated),
    )

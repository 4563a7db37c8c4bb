"""Placing cells on a square die with Coloquinte, and the ports on its edges. Lengths are in µm."""

import math
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np

from cdc_hdl.export.tools import run_tool, scratch_folder
from cdc_model.support.errors import CdcError
from cdc_model.support.extras import missing_extra
from cdc_model.support.progress import Progress

from .pins import Pins, cell_areas
from .settings import PlacementSettings

_UNITS_PER_ROW = 20  # the placer counts in integers; ASAP7's sites are four of these wide
_FILL = 0.9  # of the die, once the cells have been widened for global placement
_FEWEST_ROWS = 8
_LOCAL_CLOCK_PINS = 100  # a gated clock with no more pins than this pulls its cells together
_STEP = re.compile(r"UB (\S+).*LB (\S+)")
_LAST_GAP = 0.13  # the placer stops when its two bounds on the wire length are this close


def placer_name() -> str:
    try:
        return f"Coloquinte {version('coloquinte')}"
    except PackageNotFoundError:
        need = "`flow='placed'` needs coloquinte (built for Python 3.11 and 3.12 on x86-64 Linux)"
        raise missing_extra("place", need) from None


@dataclass(frozen=True)
class Floorplan:
    rows: int
    settings: PlacementSettings

    @property
    def side_um(self) -> float:
        return self.rows * self.settings.row_height_um

    @property
    def unit_um(self) -> float:
        return self.settings.row_height_um / _UNITS_PER_ROW


def floorplan_for(area: float, widest_area: float, settings: PlacementSettings) -> Floorplan:
    """The smallest square of whole rows that `area` fills no further than the settings allow."""
    row = settings.row_height_um
    side = max(math.sqrt(area / settings.utilization), 2 * widest_area / row / settings.utilization)
    return Floorplan(max(math.ceil(side / row), _FEWEST_ROWS), settings)


def place_cells(pins: Pins, floorplan: Floorplan, progress: Progress) -> np.ndarray:
    """The centre of each cell, on a row and clear of the others."""
    netlist, areas = pins.netlist, cell_areas(pins.netlist)
    order = pins.by_net[0]
    order = order[pins.nodes[order] >= pins.ports]
    counts = np.bincount(pins.nets[order], minlength=netlist.size)
    is_local = netlist.is_clock & netlist.driven & (counts <= _LOCAL_CLOCK_PINS)
    wanted = (pins.is_signal | is_local) & (counts > 1)
    nodes = pins.nodes[order[wanted[pins.nets[order]]]] - pins.ports
    nearest = 0.0

    def follow(line: str) -> None:
        nonlocal nearest
        if bounds := _STEP.search(line):
            upper, lower = map(float, bounds.groups())
            nearest = max(nearest, min(lower / (upper or 1) / (1 - _LAST_GAP), 1))
            progress("Placing the cells", nearest, 1)

    progress("Placing the cells", 0, 1)
    starts = np.concatenate([[0], np.cumsum(counts[wanted])])
    return _run(floorplan, areas, np.zeros((len(areas), 2)), nodes, starts, follow)


def legalise(floorplan: Floorplan, areas: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The nearest centres at which the cells are on rows and do not overlap."""
    if areas.sum() > 0.98 * floorplan.side_um**2:
        raise CdcError("the buffers that the wires need do not fit; lower `utilization`")
    return _run(floorplan, areas, centres, np.zeros(0, int), np.zeros(1, int))


def place_ports(pins: Pins, floorplan: Floorplan, centres: np.ndarray) -> np.ndarray:
    """Each port takes the free slot on an edge that is nearest to the cells on its net.

    The slots are half a row apart, or closer if the ports would fill over half of them.
    """
    size, side = pins.netlist.size, floorplan.side_um
    inside = pins.nodes >= pins.ports
    nets, points = pins.nets[inside], centres[pins.nodes[inside] - pins.ports]
    sums = np.stack([np.bincount(nets, axis, size) for axis in points.T], axis=1)
    means = sums / np.maximum(np.bincount(nets, minlength=size), 1)[:, None]
    count = max(2 * floorplan.rows, math.ceil(pins.ports / 2))
    along, zero = (np.arange(count) + 0.5) * side / count, np.zeros(count)
    x = np.concatenate([along, along, zero, zero + side])
    y = np.concatenate([zero, zero + side, along, along])
    taken, positions = np.zeros(len(x)), np.zeros((pins.ports, 2))
    for port, (wanted_x, wanted_y) in enumerate(means[pins.nets[: pins.ports]]):
        slot = np.argmin(np.abs(x - wanted_x) + np.abs(y - wanted_y) + taken)
        positions[port], taken[slot] = (x[slot], y[slot]), np.inf
    return positions


def _run(
    floorplan: Floorplan,
    areas: np.ndarray,
    centres: np.ndarray,
    nodes: np.ndarray,
    starts: np.ndarray,
    follow: Callable[[str], None] | None = None,
) -> np.ndarray:
    """With nets, which are `nodes` cut at `starts`, this places. Without, it legalises."""
    unit = floorplan.unit_um
    widths = np.maximum(np.rint(areas / floorplan.settings.row_height_um / unit), 1).astype(int)
    with scratch_folder() as folder:
        np.savez(
            folder / "problem.npz",
            widths=widths,
            widening=_FILL / floorplan.settings.utilization,
            centres=centres / unit,
            nodes=nodes,
            starts=starts,
            row=_UNITS_PER_ROW,
            side=floorplan.rows * _UNITS_PER_ROW,
            seed=floorplan.settings.seed,
        )
        command = [sys.executable, "-P", str(Path(__file__).with_name("placer_process.py"))]
        run_tool("Coloquinte", command, folder, follow=follow)
        return np.load(folder / "centres.npy") * unit

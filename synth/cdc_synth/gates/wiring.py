"""What the timed flow assumes in place of a layout: wires, limits on load, and the clock tree."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cdc_synth.library.cells import BUFFER, INVERTER, Cell, Library
from cdc_synth.library.tables import tables_of

# The wire to each pin is as long as 8 sides of a square with a NAND gate's area, taken as µm².
# In ASAP7 that is 8 × √0.058 = 1.9 µm. OpenROAD's flow for ASAP7 has 0.166 fF/µm.
_WIRE_SIDES, WIRE_FF_PER_UM = 8, 0.166
_SLEW_LIMIT = 3  # times the transition of an inverter that drives four of its kind
_MOST_PINS = 128  # no cell drives more than this many inverters, whatever its tables say


@dataclass(frozen=True, eq=False)
class Wiring:
    """Loads and times are in the library's units, but for `wire_ff`."""

    library: Library
    wire_ff: float
    """The wire that each pin adds to its net."""

    @cached_property
    def wire(self) -> float:
        return self.wire_ff * 1e-15 / self.library.unit("capacitive_load_unit")

    def pin_load(self, cell: Cell, pin: str) -> float:
        return self.library.capacitance(cell.inputs[pin]) + self.wire

    @cached_property
    def _inverter(self) -> Cell:
        """The strongest of the smallest inverters."""
        inverters = self._all(INVERTER)
        smallest = [cell for cell in inverters if cell.area == inverters[0].area]
        return max(smallest, key=self.input_load)

    @cached_property
    def buffer(self) -> Cell:
        """The strongest buffer of at most 1.5 GE, or else the smallest."""
        buffers = self._all(BUFFER)
        small = [cell for cell in buffers if cell.area <= 1.501 * self.library.nand2_area]
        return max(small or buffers[:1], key=self.drive)

    def _all(self, table: int) -> list[Cell]:
        return [cell for cell in self.library.usable if cell.computes(1, table)]

    def input_load(self, cell: Cell) -> float:
        return self.pin_load(cell, next(iter(cell.inputs)))

    @cached_property
    def usual_slew(self) -> float:
        """The transition time of an inverter that drives four of its kind."""
        slew = 0.0
        for _ in range(3):
            slew = float(self._slew(self._inverter, slew, 4 * self.input_load(self._inverter)))
        return slew

    def _slew(self, cell: Cell, slew: float, loads: np.ndarray | float) -> np.ndarray:
        """The slowest transition at any of the cell's outputs."""
        outputs = tables_of(cell, self.library).arcs.values()
        slews = [arc.slew.at(slew, loads) for arcs in outputs for arc in arcs.values()]
        return np.max(slews or [np.zeros(np.shape(loads))], axis=0)

    @lru_cache(maxsize=1024)  # noqa: B019 - it is bounded
    def drive(self, cell: Cell) -> float:
        """The most load that an output of `cell` may carry."""
        if not cell.inputs:
            return math.inf
        loads = np.linspace(1, _MOST_PINS, 4 * _MOST_PINS) * self.input_load(self._inverter)
        within = self._slew(cell, self.usual_slew, loads) <= _SLEW_LIMIT * self.usual_slew
        return float(loads[within].max(initial=loads[0]))

    @cached_property
    def port_load(self) -> float:
        """The most that a module's input may weigh, and what each of its outputs can drive."""
        return min(self.drive(self._inverter), self.drive(self.buffer))

    @cached_property
    def clock_load(self) -> float:
        """What a buffer of the clock tree drives: half of its limit, for sharper edges."""
        return max(self.drive(self.buffer) / 2, 2 * self.input_load(self.buffer))

    @cached_property
    def clock_slew(self) -> float:
        return float(self._slew(self.buffer, self.usual_slew, self.clock_load))

    def clock_buffers(self, loads: np.ndarray) -> np.ndarray:
        """The buffers, of all levels, in the tree of each clock that has these loads.

        The source drives as much as a buffer, B. With n buffers, each of which weighs c,
        (n + 1) B = load + n c. So 100 fF with B = 20 and c = 1 takes 80 / 19, or 5 buffers.
        """
        spare = self.clock_load - self.input_load(self.buffer)
        return np.ceil(np.maximum(loads - self.clock_load, 0) / spare)


def usual_wire_ff(library: Library, ff_per_um: float = WIRE_FF_PER_UM) -> float:
    return round(_WIRE_SIDES * math.sqrt(library.nand2_area) * ff_per_um, 3)

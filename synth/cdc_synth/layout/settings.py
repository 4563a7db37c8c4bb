"""What the placed flow must know that a Liberty file does not say."""

import math
from dataclasses import dataclass, replace

from cdc_model.support.errors import CdcError
from cdc_synth.gates.wiring import WIRE_FF_PER_UM
from cdc_synth.library.cells import Library

ROUTING_ALLOWANCE = 1.35
"""Routed length over half-perimeter, as OpenROAD's global router gave for a core of 64 points."""
# In ASAP7 a NAND gate is 4/5 as wide as its row is high. OpenROAD's flow has 32.3 ohms a µm there.
_NAND_ASPECT, _ASAP7_ROW_UM, _ASAP7_OHM_PER_UM = 0.8, 0.27, 32.3
_LIMITS = {
    "utilization": (0.1, 0.9),
    "row_height_um": (0.01, 100),
    "wire_ff_per_um": (0, 10),
    "wire_ohm_per_um": (0, 10_000),
    "seed": (0, 2**31 - 1),
}


@dataclass(frozen=True)
class PlacementSettings:
    """`for_library` works out the two that are negative until then."""

    utilization: float = 0.65
    row_height_um: float = -1.0
    wire_ff_per_um: float = WIRE_FF_PER_UM
    wire_ohm_per_um: float = -1.0
    seed: int = 1

    @classmethod
    def checked(cls, given: dict[str, float]) -> "PlacementSettings":
        for name, value in given.items():
            low, high = _LIMITS[name]
            if not low <= value <= high:
                raise CdcError(f"`{name}` must be from {low} to {high}, not {value}")
        return cls(**given)  # type: ignore[arg-type]

    def for_library(self, library: Library) -> "PlacementSettings":
        """By default a process is ASAP7 scaled up, in the width and thickness of its wires too."""
        usual = math.sqrt(library.nand2_area / _NAND_ASPECT)
        row_um = round(usual, 4) if self.row_height_um < 0 else self.row_height_um
        if not usual / 4 <= row_um <= usual * 4:
            raise CdcError(
                f"`row_height_um` is {row_um:g}, which would make the NAND gate of {library.name} "
                f"{library.nand2_area / row_um:.3g} µm wide; expect about {usual:.2g}"
            )
        ohms = float(f"{_ASAP7_OHM_PER_UM * (_ASAP7_ROW_UM / row_um) ** 2:.3g}")
        ohms = ohms if self.wire_ohm_per_um < 0 else self.wire_ohm_per_um
        return replace(self, row_height_um=row_um, wire_ohm_per_um=ohms)

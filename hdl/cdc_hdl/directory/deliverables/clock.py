"""The clock that a core is constrained to."""

import math
from typing import NamedTuple

from cdc_model.spec.spec import Spec

# Generous bounds: a faster clock is out of the question, and a slower one is not thereby in reach.
_DEVICES = {"asic": ("any standard-cell process", 4000), "fpga": ("any FPGA", 1000)}


class Clock(NamedTuple):
    mhz: float
    link_mhz: float  # the rate that keeps up with the link

    @property
    def period_ns(self) -> float:
        """Rounded down to a picosecond, so that a core that meets it is fast enough."""
        return max(1, math.floor(1e6 / self.mhz + 1e-6)) / 1000

    def remarks(self, device: str) -> list[str]:
        """What a reader should know of this clock on an "asic" or an "fpga"."""
        return self.too_fast(device) + self.too_slow()

    def too_fast(self, device: str) -> list[str]:
        """Sentences on a clock that no such device has, or none."""
        devices, fastest_mhz = _DEVICES[device]
        if self.mhz <= fastest_mhz:
            return []
        return [
            f"{self.mhz:.6g} MHz is beyond {devices}.",
            "Build a core with more lanes, or set core.clock_mhz to a real clock.",
        ]

    def too_slow(self) -> list[str]:
        """A sentence on a clock that does not keep up with the link, or none."""
        if self.mhz >= 0.9999 * self.link_mhz:
            return []
        return [
            f"At {self.mhz:.6g} MHz the core takes {100 * self.mhz / self.link_mhz:.4g}% of "
            f"the link's sample rate, which needs {self.link_mhz:.6g} MHz."
        ]


def clock_of(spec: Spec) -> Clock:
    link_mhz = spec.link.clock_mhz(spec.lanes)
    return Clock(spec.core.clock_mhz or link_mhz, link_mhz)

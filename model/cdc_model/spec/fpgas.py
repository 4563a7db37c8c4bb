"""What the generator assumes of each family of FPGAs."""

import math
from typing import NamedTuple

from .spec import FpgaFamily, Spec

_MOST_ECP5_MULTIPLIERS = 156


class Family(NamedTuple):
    name: FpgaFamily
    multiplier_bits: tuple[int, int]  # the ports of a DSP block
    speed: float  # over an ECP5's. Only the ECP5 has been placed and routed.


_FAMILIES = (Family("ultrascale", (27, 18), 3), Family("ecp5", (18, 18), 1))


def family_of(spec: Spec) -> Family:
    """`core.fpga_family`. By default it is the ECP5, if the largest has multipliers enough."""
    passes = math.ceil(math.log(spec.filter.fft_size, spec.fft_lanes) - 1e-9)
    multipliers = 3 * spec.fft_lanes * spec.filter.taps_per_bin * (2 * passes - 1)
    usual = "ecp5" if multipliers <= _MOST_ECP5_MULTIPLIERS else "ultrascale"
    return next(family for family in _FAMILIES if family.name == (spec.core.fpga_family or usual))

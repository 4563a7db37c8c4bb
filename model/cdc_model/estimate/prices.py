"""What each part costs. benchmarks/estimates/fit_prices.py fits this table to `cdcgen synth`."""

import math
from typing import NamedTuple


class Price(NamedTuple):
    ge: float  # gate equivalents in the reference flow
    luts: float  # on an UltraScale+
    fj: float  # a clock, in the timed flow on ASAP7


PRICES = {
    "adder": Price(5.39, 0.86, 1.41),
    "carry": Price(7.54, 0.53, 1.17),
    "subtractor": Price(0.5, 0.0, 0.09),
    "constant": Price(1.07, 0.23, 0.45),
    "increment": Price(0.7, 0.65, 0.31),
    "tree": Price(6.01, 1.0, 1.41),
    "turn": Price(5.4, 0.65, 0.11),
    "product": Price(9.6, 0.0, 1.42),
    "changing": Price(0.0, 0.0, 1.22),
    "dsp": Price(0.0, 0.0, 0.0),
    "saturated": Price(0.64, 1.03, 1.15),
    "watched": Price(2.69, 0.63, 0.6),
    "late_adder": Price(0.0, 0.0, 0.84),
    "late_tree": Price(0.0, 0.0, 0.67),
    "late_gate": Price(0.0, 0.0, 0.06),
    "inverting": Price(-0.17, 0.0, -0.16),
    "late_inverting": Price(0.0, 0.0, -0.8),
    "later_inverting": Price(0.0, 0.0, 0.17),
    "settled": Price(0.0, 0.0, -1.14),
    "flip_flop": Price(4.16, 0.0, 2.59),
    "idle_bit": Price(4.04, 0.0, 1.49),
    "gated_bit": Price(4.38, 0.0, 0.0),
    "clock_gate": Price(5.02, 0.0, 2.65),
    "delay_bit": Price(4.12, 0.0, 2.3),
    "delay_column": Price(0.0, 1.39, 0.0),
    "enable": Price(1.75, 0.0, 0.24),
    "idle_enable": Price(2.65, 0.0, 0.0),
    "gate": Price(1.12, 0.0, 0.03),
    "multiplexer": Price(1.94, 0.51, 0.78),
    "ram_bit": Price(8.31, 0.0, 1.99),
    "ram_column": Price(0.0, 0.81, 1.22),
    "rom_bit": Price(0.19, 0.0, 0.02),
    "rom_column": Price(0.0, 0.97, 0.0),
    "control": Price(4.39, 0.8, 0.02),
}
"""Each is for one bit. In an FPGA, a `delay_column` is the LUT that holds a line of `delay_bit`s.

An `idle_bit` is a flip-flop that is clocked but hardly ever changes, and a `gated_bit` is one that
is hardly ever clocked. kernel_cost.py explains the late parts. The `inverting` parts are what a
bit of an adder saves with `core.adders = "inverting"`. `later_inverting` is weighted by the square
of the lateness, since glitches breed. `settled` is what a bit of a limiter saves after a register.
`changing` is what a bit of a multiplier
adds if its coefficient does not stand still.
"""


def wire_factor(fft_lanes: int) -> float:
    """A core's energy in the placed flow, over that in the timed flow, whose wires are all alike.

    An FFT's shuffles cross the die, whose side grows as the square root of the lanes. The slope is
    fitted to `python -m benchmarks.cost.seven_nm wires`, where the flows agree at 16 lanes.
    Past 256 lanes it is too low, since such wires also call for faster logic.
    """
    return 1 + 0.014 * max(math.sqrt(fft_lanes) - 4, 0)

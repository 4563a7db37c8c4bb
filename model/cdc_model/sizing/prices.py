"""What each part costs. benchmarks/fit_prices.py fits this table to `cdcgen synth`."""

from typing import NamedTuple


class Price(NamedTuple):
    ge: float  # gate equivalents in the reference flow
    luts: float  # on an UltraScale+
    fj: float  # a clock, in the timed flow on ASAP7


PRICES = {
    "adder": Price(5.6, 0.64, 1.8),
    "carry": Price(5.4, 1.49, 1.5),
    "subtractor": Price(1.2, 0.4, 0.1),
    "constant": Price(0.7, 0.25, 0.1),
    "increment": Price(0.7, 1.01, 0.3),
    "tree": Price(5.8, 1.0, 1.3),
    "turn": Price(6.1, 1.0, 0.9),
    "product": Price(9.5, 0.08, 3.0),
    "dsp": Price(0.0, 0.0, 0.0),
    "saturated": Price(1.6, 0.91, 0.3),
    "watched": Price(2.5, 1.15, 0.4),
    "late_adder": Price(0.0, 0.0, 0.9),
    "late_tree": Price(0.0, 0.0, 0.4),
    "late_gate": Price(0.0, 0.0, 0.3),
    "flip_flop": Price(4.0, 0.0, 2.2),
    "idle_bit": Price(4.0, 0.0, 1.5),
    "gated_bit": Price(4.0, 0.0, 0.0),
    "clock_gate": Price(5.0, 0.0, 2.0),
    "delay_bit": Price(4.0, 0.0, 2.2),
    "delay_column": Price(0.0, 0.75, 0.0),
    "enable": Price(2.6, 0.0, 0.3),
    "idle_enable": Price(2.6, 0.0, 0.0),
    "gate": Price(0.5, 0.0, 0.1),
    "multiplexer": Price(2.3, 0.85, 0.6),
    "ram_bit": Price(7.8, 0.0, 2.0),
    "ram_column": Price(0.0, 0.6, 1.0),
    "rom_bit": Price(0.17, 0.0, 0.02),
    "rom_column": Price(0.0, 1.0, 0.0),
    "control": Price(4.5, 0.8, 0.1),
}
"""Each is for one bit. In an FPGA, a `delay_column` is the LUT that holds a line of `delay_bit`s.

An `idle_bit` is a flip-flop that is clocked but hardly ever changes, and a `gated_bit` is one that
is hardly ever clocked. kernel_cost.py explains the late parts.
"""

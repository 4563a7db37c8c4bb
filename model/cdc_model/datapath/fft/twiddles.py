"""How much of a multiplier each lane needs, between two passes of a folded core.

A lane meets one twiddle in each phase. If they are all the same, shifts and adds do, with no ROM.
If they lie close together, the lane multiplies by a cheap constant near them, and the ROM holds
only what is left. At N = 512 on 128 lanes, no lane's four twiddles span more than 6.4°. Of a 7-bit
word, that leaves at most three bits to change, and they select the narrowest partial products.
"""

import math
from typing import NamedTuple

import numpy as np

from cdc_model.datapath.kernels import Style, coefficient_unit
from cdc_model.datapath.shift_add import Candidates, Constant, Digit

_FEW_VALUES = 4


class Lane(NamedTuple):
    """A lane multiplies by `fixed`, plus a word of `bits` bits from the ROM."""

    fixed: Constant | None
    bits: int


def take_few_values(twiddles: np.ndarray) -> bool:
    """Whether no lane of `twiddles[phase, lane]` has enough values to be worth DSP blocks."""
    return all(len(np.unique(lane.round(9))) <= _FEW_VALUES for lane in twiddles.T)


def leanest_lane(style: Style, words: np.ndarray, bits: int, digits: bool) -> Lane:
    """The cheapest lane that is as exact as rounding `words[phase]` to `bits` bits would be.

    `digits` says that each bit selects a partial product. A DSP block gains nothing from fewer.
    """
    unit = coefficient_unit("digits" if digits else "three")
    if np.allclose(words, words[0]):
        shift = round(math.log2(abs(words[0] * unit)))
        constant = style.constant(complex(words[0] * unit) / 2**shift, bits + 1)
        return Lane(constant.times(Digit(shift, 0)), 0)
    middle = complex(*((part.max() + part.min()) / 2 for part in (words.real, words.imag)))
    if not digits or abs(middle) < 1:
        return Lane(None, bits)
    # The bits that reach from each constant to every word. b bits reach 2^(b - 1) either way.
    near = Candidates(middle * unit)
    off = near.values / unit - middle
    reach = np.maximum(
        np.abs(off.real) + np.ptp(words.real) / 2, np.abs(off.imag) + np.ptp(words.imag) / 2
    )
    needed = np.ceil(np.log2(np.maximum(reach, 1))).astype(int) + 1
    costs = near.costs + _rows_cost(needed)
    best = int(np.argmin(costs))
    if costs[best] >= _rows_cost(bits):
        return Lane(None, bits)
    return Lane(near.constant(best), int(needed[best]))


def _rows_cost(bits: np.ndarray | int) -> np.ndarray | float:
    """In the typical adders of shift_add.py. Each partial product is a bit wider than the last."""
    return bits * (0.7 + 0.1 * bits)

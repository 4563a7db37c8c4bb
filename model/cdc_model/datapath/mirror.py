"""The mirror terms of the I/Q correction: how wide each lane's word is, and what it stands for.

An error in a mirror word costs as much as the same error in the bin's own coefficient. So all lanes
have about the same LSB, and each has only the bits above it that its tolerances need. With 2 ps of
skew, that is two or three bits fewer near 0 Hz than at the edge of the band.
"""

import math
from dataclasses import dataclass

import numpy as np

from cdc_model.graph.graph import Mirror

from .kernels import MirrorTerm, coefficient_offset, coefficient_unit
from .scaling import Precision
from .shift_add import Digit
from .wires import Wire

_LEAST_PEAK = 1 / 256
_MOST_BITS = 16
_CLIPPED = 0.25  # of an LSB. A word clips only at a corner, and then only near an axis.


@dataclass(frozen=True, eq=False)
class MirrorLanes:
    """Each lane's view of the bin at the opposite frequency."""

    precision: Precision
    wires: list[Wire]  # that carry that bin
    ratios: np.ndarray  # the scale of the lane's bin, over that of j·conj(the other)
    peaks: np.ndarray  # the largest weight that each must realise
    passed: np.ndarray  # the share of each one's error that a later matched filter passes
    may_vanish: bool  # whether later tables may have no mirror terms at all

    @property
    def _step(self) -> float:
        """The coarsest LSB of a weight. The largest then takes `wordlengths.mirror` bits."""
        return 4 * max(float(self.peaks.max()), _LEAST_PEAK) / 2**self.precision.mirror_bits

    def stored(self, levels: np.ndarray) -> list[MirrorTerm]:
        """Terms that read the store, for outputs at these levels."""
        multiplier, terms = self.precision.techniques.multiplier, []
        offset, unit = coefficient_offset(multiplier), abs(coefficient_unit(multiplier))
        for wire, peak, share, level in zip(
            self.wires, self.peaks.tolist(), self.passed.tolist(), levels.tolist(), strict=True
        ):
            gain, step = level / wire.level / unit, self._step / math.sqrt(share)
            for bits in range(1 if offset else 2, _MOST_BITS + 1):
                largest = 2 ** (bits - 1) - 0.5 + offset + _CLIPPED
                shift = math.ceil(math.log2(max(peak, step / 8) * gain / largest))
                if 2**shift <= step * gain:
                    break
            terms.append(MirrorTerm(wire.format, bits, shift))
        return terms

    def describe(self, terms: list[MirrorTerm], gains: np.ndarray) -> Mirror:
        """`gains` is what each lane's own bin is multiplied by, for a response of 1."""
        multiplier = self.precision.techniques.multiplier
        unit = coefficient_unit(multiplier)
        scales = gains * self.ratios / (unit * 2.0 ** np.array([term.shift for term in terms]))
        # Words with an offset cannot be zero, so a perfect receiver has the largest error of all.
        error = max(1 / 6, 2 * coefficient_offset(multiplier) ** 2 * self.may_vanish)
        distortion = error * float(np.mean(self.passed / np.abs(scales) ** 2))
        return Mirror(scales, tuple(term.bits for term in terms), distortion)

    def constant(self, weights: np.ndarray, gains: np.ndarray) -> tuple[list[MirrorTerm], Mirror]:
        """Shifts and adds for these weights. One that would round to zero gets none."""
        scales, terms, error = gains * self.ratios, [], 0.0
        for wire, weight, scale in zip(self.wires, weights.tolist(), scales.tolist(), strict=True):
            constant = None
            if abs(weight) > self._step / 4:
                shift = round(math.log2(abs(weight * scale)))
                bits = max(math.log2(abs(weight) / self._step) + 2.5, 2)
                constant = self.precision.style.constant(weight * scale / 2**shift, bits)
                constant = constant.times(Digit(shift, 0))
            error += abs((constant.value / scale if constant else 0) - weight) ** 2
            terms.append(MirrorTerm(wire.format, 0, 0, constant))
        return terms, Mirror(scales, (0,) * len(terms), error / len(terms))

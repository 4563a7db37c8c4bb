"""From a spec's wordlengths to the width and scaling of each wire."""

import math
from typing import NamedTuple

import numpy as np

from cdc_model.core.techniques import techniques_of
from cdc_model.spec.spec import Multiplier, Spec

from .kernels import MultiplierKind, Style, packed_bits
from .spectrum import Strength

_SLACK = 1e-6  # keeps a level that exactly fills its word from counting as too large
_LEAST_BITS = 3


class Scaling(NamedTuple):
    """How one stage fits its wires into words.

    All its wires have about the same LSB, since noise does the same harm on any of them. That LSB
    gives `bits` bits to the strongest. A weaker wire then needs fewer bits, and one that a tone may
    fall in needs more.
    """

    bits: float
    headroom: float  # full scale over the rms, at least
    crests: np.ndarray  # each wire's rms over its level
    peaks: np.ndarray  # each wire's full scale over its level, at least

    @property
    def crest(self) -> float:
        return float(self.crests.max())

    def shift(self, level: np.ndarray | float) -> np.ndarray:
        """The shift that makes the most of the word, for a wire whose level is `level` LSBs.

        With a fraction in `bits`, the wires that would fill a whole word worst, and so lose most
        to rounding, get the next width up.
        """
        return np.floor(self.bits - _bits_for(level * self.headroom * self.crest))

    def fitted(self, level: np.ndarray) -> np.ndarray:
        """`level` after that shift."""
        return level * 2 ** self.shift(level)

    def widths(self, levels: np.ndarray) -> np.ndarray:
        """The bits of each wire, along the last axis, at these levels."""
        return np.ceil(_bits_for(np.maximum(levels * self.peaks, 2**_LEAST_BITS / 2))).astype(int)


def _bits_for(full_scale: np.ndarray | float) -> np.ndarray:
    return np.log2(full_scale) + 1 - _SLACK


class Precision:
    """The choices of a spec whose wordlengths are all resolved."""

    def __init__(self, spec: Spec) -> None:
        words = spec.wordlengths
        assert words.data and words.twiddle and words.coefficient and words.headroom
        assert words.rounding and words.guard is not None
        self._words, self._data, self._headroom = words, words.data, words.headroom
        self.techniques = techniques = techniques_of(spec)
        self.style = Style(words.rounding, words.overflow == "wrap", words.twiddle, techniques)
        self.lean = words.limiter == "lean"
        self.guard = words.guard
        self.coefficient_bits, self.mirror_bits = words.coefficient, words.mirror or 0.0
        # `twiddle` counts two integer bits, as a plain ROM needs them to hold 1 itself. A ROM with
        # a free gain fills its whole range, and is as exact with one bit fewer.
        self.rom_twiddle_bits = min(16, round(words.twiddle) - techniques.free_gains)

    def fitted(self, multiplier: Multiplier, sample_bits: int, bits: int) -> MultiplierKind:
        """Two DSP blocks in place of three, if the words fit their ports."""
        if multiplier == "digits" or not self.techniques.dsp_ports:
            return multiplier
        ports = zip(packed_bits(sample_bits, bits), self.techniques.dsp_ports, strict=True)
        return "two" if all(needed <= port for needed, port in ports) else multiplier

    def scaling(self, stage: str, strength: Strength) -> Scaling:
        headroom = self._words.stage_headroom.get(stage, self._headroom)
        # A tone is on one wire in `bands` at a time, which may therefore clip that much more often
        # than the others. In one of 256 bins it needs 2.7 deviations to spare, in place of 3.8.
        spare = math.sqrt(max(headroom**2 - 1.7 * math.log(max(strength.bands / 4, 1)), 4))
        peaks = np.maximum(headroom * strength.rms, strength.tone + spare * strength.rms)
        return Scaling(self._words.stages.get(stage, self._data), headroom, strength.rms, peaks)

"""From a spec's wordlengths to the width and scaling of each wire."""

import math
from typing import NamedTuple

import numpy as np

from cdc_model.spec.spec import Spec

from .kernels import Multiplier, Style

_SLACK = 1e-6  # keeps a level that exactly fills its word from counting as too large


class Scaling(NamedTuple):
    """How one stage fits its wires into words."""

    bits: float
    headroom: float  # full scale over the level, at least
    crest: float  # how far the spectrum can lift a wire's rms above its level

    def fit(self, level: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The shift to apply to a wire of rms `level` LSBs, and the bits that it then needs.

        A whole number of `bits` is every wire's width. With a fraction, the wires that fill their
        range worst, and so lose most to rounding, get the next width up.
        """
        peak = np.log2(level * self.headroom * self.crest) + 1 - _SLACK
        shift = np.floor(self.bits - peak)
        return shift, np.ceil(peak + shift)


class Precision:
    """The choices of a spec whose wordlengths are all resolved."""

    def __init__(self, spec: Spec) -> None:
        words = spec.wordlengths
        assert words.data and words.twiddle and words.coefficient and words.headroom
        assert words.rounding and words.guard is not None
        self._words, self._data, self._headroom = words, words.data, words.headroom
        self._oversampling = spec.link.samples_per_symbol
        textbook = spec.core.architecture == "textbook"
        self.style = Style(words.rounding, words.overflow == "wrap", words.twiddle, textbook)
        self.guard = words.guard
        self.coefficient_bits = words.coefficient
        self.multiplier: Multiplier = (
            "four" if textbook else "three" if spec.core.target == "fpga" else "digits"
        )
        digits = self.multiplier == "digits"
        # What one LSB of a stored coefficient multiplies by, and what the multiplier adds to each
        # of its components: read as ±1, the bits of c are worth 2c + 1, or twice c + ½.
        self.coefficient_unit: complex = 1 - 1j if digits else 1
        self.coefficient_offset = 0.5 if digits else 0.0
        # `twiddle` counts two integer bits, as a textbook ROM needs them to hold 1 itself. A ROM
        # with a free gain fills its whole range, and is as exact with one bit fewer.
        self.rom_twiddle_bits = min(16, round(words.twiddle) - (not textbook))

    def scaling(self, stage: str, stride: int) -> Scaling:
        """For a stage whose wires each hold `stride` evenly spaced bands of the spectrum.

        At 8/7 samples a symbol, 7 bands in 8 hold signal. A wire with one band may have one of
        those, and is then √(8/7) above the average. A wire with 8 bands has the average.
        """
        occupied = math.ceil(stride / self._oversampling)
        return Scaling(
            self._words.stages.get(stage, self._data),
            self._words.stage_headroom.get(stage, self._headroom),
            math.sqrt(occupied * self._oversampling / stride),
        )

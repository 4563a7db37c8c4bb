"""A signal at another sample rate: windowed-sinc interpolation with no delay.

Output sample k lies at input time k x `step`, held as an exact fraction, so nothing drifts and any
stretch can be read without those before it.
"""

import math
from fractions import Fraction

import numpy as np

from cdc_model.support.compiled import compiled
from cdcgen.captures.interpret.capture import Signal

# At 8/7 samples a symbol and a roll-off of 0.1, the signal fills 96.25% of the band. A Kaiser
# window of this shape and half-length, in samples of the lower rate, is flat that far to 0.01%
# and is 80 dB down on whatever would alias into it.
_HALF_LENGTH = 72
_KAISER_BETA = 8.2
# Taps are tabulated this finely between two samples of the lower rate, and interpolated linearly.
_PHASES = 256
_MAX_DENOMINATOR = 1 << 24
_INPUT_STRETCH = 1 << 18


class Resampled:
    """A `Signal` at `to_hz`, made from one at `from_hz` that is zero beyond its ends.

    The band that is kept lies about `centre_hz`. Its far edge aliases, as it would in an ADC.
    """

    def __init__(self, signal: Signal, from_hz: float, to_hz: float, centre_hz: float = 0) -> None:
        self.signal, self._centre = signal, 2 * np.pi * centre_hz / from_hz
        self.step = (Fraction(from_hz) / Fraction(to_hz)).limit_denominator(_MAX_DENOMINATOR)
        self.length = math.ceil(signal.length / self.step)
        self.polarizations = signal.polarizations

        stretch = max(1.0, float(self.step))
        self._reach = math.ceil(_HALF_LENGTH * stretch)
        phases = math.ceil(_PHASES / stretch)
        offsets = (
            np.arange(1 - self._reach, self._reach + 1) - np.arange(phases + 1)[:, None] / phases
        )
        taper = np.sqrt(np.clip(1 - (offsets / self._reach) ** 2, 0, 1))
        window = np.i0(_KAISER_BETA * taper) / np.i0(_KAISER_BETA)
        self._taps = np.sinc(offsets / stretch) / stretch * window

    def read(self, start: int, stop: int) -> np.ndarray:
        out = np.empty((stop - start, self.polarizations), np.complex128)
        size = math.ceil(_INPUT_STRETCH / self.step)
        for first in range(start, stop, size):
            self._fill(out[first - start : first - start + size], first)
        return out

    def _fill(self, out: np.ndarray, start: int) -> None:
        numerator, denominator = self.step.as_integer_ratio()
        whole, remainder = divmod(start * numerator, denominator)
        low = whole + 1 - self._reach
        high = math.floor((start + len(out) - 1) * self.step) + 1 + self._reach
        first, last = max(low, 0), min(high, self.signal.length)
        parts = np.zeros((2 * self.polarizations, high - low))
        samples = self.signal.read(first, last)
        if self._centre:
            samples = samples * self._carrier(np.arange(first, last) - whole).conj()
        parts[:, first - low : last - low] = samples.view(np.float64).T
        _interpolate(parts, self._taps, remainder, numerator, denominator, out.view(np.float64))
        if self._centre:
            out *= self._carrier((remainder + numerator * np.arange(len(out))) / denominator)

    def _carrier(self, times: np.ndarray) -> np.ndarray:
        return np.exp(1j * self._centre * times)[:, None]


@compiled(fastmath=True)
def _interpolate(
    parts: np.ndarray, taps: np.ndarray, time: int, step: int, unit: int, out: np.ndarray
) -> None:
    """`time` and `step` count in 1/`unit` of an input sample."""
    phases, count = taps.shape[0] - 1, taps.shape[1]
    weights = np.empty(count)
    for k in range(len(out)):
        first = time // unit
        phase, rest = divmod(time % unit * phases, unit)
        below, above, share = taps[phase], taps[phase + 1], rest / unit
        for i in range(count):
            weights[i] = below[i] + share * (above[i] - below[i])
        for component in range(len(parts)):
            window = parts[component, first : first + count]
            total = 0.0
            for i in range(count):
                total += weights[i] * window[i]
            out[k, component] = total
        time += step

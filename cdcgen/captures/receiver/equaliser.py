"""A short equaliser and a phase tracker, fitted to the sent symbols of one polarisation."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from cdc_model.link.channel import equalise
from cdc_model.link.modulation import mean_power
from cdc_model.spec.spec import Link

from .sampling import matched_at
from .synchronise import Sync

# Five taps, half a symbol apart: enough for a differential delay of about a symbol.
_TAPS = 5
# On fewer symbols, the taps would fit so much of the noise that they flatter the SNR.
MIN_TRAINING_SYMBOLS = 100
_FIRST_WINDOW = 129
_WINDOWS = tuple(2**k + 1 for k in range(4, 14))
_WINDOW_TRIAL_SYMBOLS = 1 << 15


@dataclass(frozen=True)
class Equaliser:
    """`taps` has a row for each received polarisation. `phase` is in radians, for each symbol."""

    sync: Sync
    symbols: range
    taps: np.ndarray
    phase: np.ndarray

    def apply(self, link: Link, samples: np.ndarray) -> np.ndarray:
        """The received `symbols`, at an arbitrary gain."""
        inputs = _tap_inputs(link, samples, self.sync, self.symbols, self.taps.shape[1])
        return _combine(inputs, self.taps.ravel()) * np.exp(-1j * self.phase)

    @property
    def carrier(self) -> float:
        """The mean carrier offset, in cycles per sample."""
        return self.sync.carrier + _slope(self.phase) / (2 * np.pi * self.sync.period)

    @property
    def chirp(self) -> float:
        """The K of the dispersion exp(-jKw²) that the taps undo, with w in radians per symbol."""
        w = np.linspace(-0.8, 0.8, 33) * np.pi
        delays = (np.arange(self.taps.shape[1]) - self.taps.shape[1] // 2) / 2
        response = self.taps @ np.exp(1j * np.outer(delays, w))
        # Against the centre of the band, a rotation and a differential delay add no curvature.
        phase = np.unwrap(np.angle(response[:, len(w) // 2].conj() @ response))
        return float(np.polyfit(w, phase, 2)[0])


def train(
    link: Link, samples: np.ndarray, sent: np.ndarray, sync: Sync, symbols: range
) -> Equaliser:
    """Fit the taps by least squares and track the phase, in turn. `sent` holds just `symbols`."""
    inputs = _tap_inputs(link, samples, sync, symbols, _TAPS)
    gram = np.array([[np.vdot(a, b) for b in inputs] for a in inputs])

    # The phase is first taken from the polarisation that holds most of these symbols.
    tones = [_smooth(middle * sent.conj(), _FIRST_WINDOW) for middle in inputs[_TAPS // 2 :: _TAPS]]
    phase = np.unwrap(np.angle(max(tones, key=mean_power)))
    for _ in range(2):
        wanted = sent * np.exp(1j * phase)
        taps = np.linalg.lstsq(gram, [np.vdot(a, wanted) for a in inputs], rcond=1e-9)[0]
        ramp = _slope(phase) * np.arange(len(sent))
        phase = ramp + _track_phase(_combine(inputs, taps) * np.exp(-1j * ramp), sent)
    return Equaliser(sync, symbols, taps.reshape(-1, _TAPS), phase)


def _track_phase(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Use the window that leaves least error: short for a noisy laser, long for a clean one."""

    def phase(window: int, count: int) -> np.ndarray:
        tone = received[:count] * sent[:count].conj()
        # Leaving each symbol out of its own estimate keeps the tracker from fitting its noise.
        return np.angle(_smooth(tone, window) - tone / window)

    def error(window: int) -> float:
        count = _WINDOW_TRIAL_SYMBOLS
        turned = received[:count] * np.exp(-1j * phase(window, count))
        return mean_power(equalise(turned, sent[:count]) - sent[:count])

    return np.unwrap(phase(min(_WINDOWS, key=error), len(sent)))


def _smooth(values: np.ndarray, window: int) -> np.ndarray:
    """A triangular mean, in which the middle value has the weight 1 / `window`."""
    once = uniform_filter1d(np.pad(values, window), window, mode="constant")
    return uniform_filter1d(once, window, mode="constant")[window:-window]


def _slope(values: np.ndarray) -> float:
    return float(np.polyfit(np.arange(len(values)), values, 1)[0])


def _tap_inputs(
    link: Link, samples: np.ndarray, sync: Sync, symbols: range, count: int
) -> list[np.ndarray]:
    """What each of `count` taps on each polarisation sees, at each of `symbols`."""
    halves = np.arange(2 * symbols.start, 2 * symbols.stop + count - 1) - count // 2
    rows = matched_at(link, samples, sync.times(halves / 2), sync.carrier)
    return [row[tap::2][: len(symbols)] for row in rows for tap in range(count)]


def _combine(inputs: list[np.ndarray], taps: np.ndarray) -> np.ndarray:
    return sum((tap * seen for tap, seen in zip(taps, inputs, strict=True)), np.zeros(1))

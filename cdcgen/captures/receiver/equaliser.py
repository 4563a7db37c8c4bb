"""A short equaliser, and trackers of phase and jitter, fitted to one polarisation's symbols."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from cdc_model.link.channel import equalise
from cdc_model.link.modulation import mean_power

from .sampling import Sampler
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
    """`taps` has a row for each received polarisation.

    Each symbol is then turned back by its `phase`, in radians, and read `jitter` symbols later.
    """

    sync: Sync
    symbols: range
    taps: np.ndarray
    phase: np.ndarray
    jitter: np.ndarray | float = 0.0

    def apply(self, sampler: Sampler) -> np.ndarray:
        """The received `symbols`, at an arbitrary gain."""
        inputs = _tap_inputs(sampler, self.sync, self.symbols, self.taps.shape[1])
        received = _combine(inputs, self.taps.ravel()) * np.exp(-1j * self.phase)
        return received + self.jitter * _derivative(received)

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
        # From each frequency to the next, a rotation and a differential delay add the same phase.
        steps = np.angle((response[:, :-1].conj() * response[:, 1:]).sum(axis=0))
        return float(np.polyfit(w, np.cumsum([0, *steps]), 2)[0])


def train(sampler: Sampler, sent: np.ndarray, sync: Sync, symbols: range) -> Equaliser:
    """Fit the taps by least squares and track the phase, in turn. `sent` holds just `symbols`."""
    inputs = _tap_inputs(sampler, sync, symbols, _TAPS)
    gram = np.array([[np.vdot(a, b) for b in inputs] for a in inputs])

    # The phase is first taken from the polarisation that holds most of these symbols.
    tones = [_smooth(middle * sent.conj(), _FIRST_WINDOW) for middle in inputs[_TAPS // 2 :: _TAPS]]
    phase = np.unwrap(np.angle(max(tones, key=mean_power)))
    for _ in range(2):
        wanted = sent * np.exp(1j * phase)
        taps = np.linalg.lstsq(gram, [np.vdot(a, wanted) for a in inputs], rcond=1e-9)[0]
        ramp = _slope(phase) * np.arange(len(sent))
        received = _combine(inputs, taps)
        phase = ramp + _track_phase(received * np.exp(-1j * ramp), sent)
    jitter = _track_jitter(equalise(received * np.exp(-1j * phase), sent), sent)
    return Equaliser(sync, symbols, taps.reshape(-1, _TAPS), phase, jitter)


def _track_phase(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    def corrected(means: np.ndarray) -> np.ndarray:
        return received[: len(means)] * np.exp(-1j * np.angle(means))

    return np.unwrap(np.angle(_best_mean(received * sent.conj(), corrected, sent)))


def _track_jitter(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """The dispersion filter turns a wandering laser frequency into a wandering delay."""
    slope, sent_slope = _derivative(received), _derivative(sent)

    def corrected(means: np.ndarray) -> np.ndarray:
        return received[: len(means)] + means * slope[: len(means)]

    lateness = ((sent - received) * sent_slope.conj()).real / mean_power(sent_slope)
    return _best_mean(lateness, corrected, sent)


def _best_mean(
    values: np.ndarray, corrected: Callable[[np.ndarray], np.ndarray], sent: np.ndarray
) -> np.ndarray:
    """The running mean that corrects best: short for a noisy laser, and long for a clean one."""

    def mean(values: np.ndarray, window: int) -> np.ndarray:
        # Leaving each symbol out of its own estimate keeps a tracker from fitting its noise.
        return _smooth(values, window) - values / window

    def error(window: int) -> float:
        wanted = sent[:_WINDOW_TRIAL_SYMBOLS]
        return mean_power(equalise(corrected(mean(values[: len(wanted)], window)), wanted) - wanted)

    return mean(values, min(_WINDOWS, key=error))


def _derivative(symbols: np.ndarray) -> np.ndarray:
    """The slope, per symbol, of the band-limited signal through `symbols`."""
    size = scipy.fft.next_fast_len(len(symbols) + 64)
    spectrum = scipy.fft.fft(symbols, size) * 2j * np.pi * scipy.fft.fftfreq(size)
    return scipy.fft.ifft(spectrum)[: len(symbols)]


def _smooth(values: np.ndarray, window: int) -> np.ndarray:
    """A triangular mean, in which the middle value has the weight 1 / `window`."""
    once = uniform_filter1d(np.pad(values, window), window, mode="constant")
    return uniform_filter1d(once, window, mode="constant")[window:-window]


def _slope(values: np.ndarray) -> float:
    return float(np.polyfit(np.arange(len(values)), values, 1)[0])


def _tap_inputs(sampler: Sampler, sync: Sync, symbols: range, count: int) -> list[np.ndarray]:
    """What each of `count` taps on each polarisation sees, at each of `symbols`."""
    halves = np.arange(2 * symbols.start, 2 * symbols.stop + count - 1) - count // 2
    rows = sampler.at(sync.times(halves / 2), sync.carrier)
    return [row[tap::2][: len(symbols)] for row in rows for tap in range(count)]


def _combine(inputs: list[np.ndarray], taps: np.ndarray) -> np.ndarray:
    return sum((tap * seen for tap, seen in zip(taps, inputs, strict=True)), np.zeros(1))

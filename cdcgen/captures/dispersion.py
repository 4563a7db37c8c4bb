"""Blind estimates of a signal's dispersion, as the K of exp(-jKw²) with w in radians per sample.

Both methods sum over the polarisations in a way that no rotation of them changes, and use
magnitudes only, so timing phase and carrier phase do not matter.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter

from cdc_model.progress import Progress

TONE_SAMPLES = 1 << 18
SCAN_SAMPLES = 1 << 14
# How far the capture's clock may be from its stated rate, and the carrier from the band's centre.
_CLOCK_ERROR = 200e-6
_CARRIER_OFFSET = 0.02
# A second peak this high, as a short repeating pattern gives, makes the first no answer.
_RIVAL = 0.7


@dataclass(frozen=True)
class Peak:
    """`clarity` is its height over the highest that chance gives: above 1, it is an answer."""

    chirp: float
    clarity: float


def clock_tone(samples: np.ndarray, symbol_rate: float, roll_off: float, max_chirp: float) -> Peak:
    """Find the delay between the two edges of the spectrum. Rates are in cycles per sample.

    A linear modulation carries the same data at f and at f - `symbol_rate`, and the fibre delays
    one against the other by 4πK x `symbol_rate` samples.
    """
    samples = samples[:TONE_SAMPLES]
    # Padding to twice the length puts a bin within a quarter of a cycle of any clock rate.
    size = scipy.fft.next_fast_len(2 * len(samples))
    spectrum = _without_spurs(scipy.fft.fft(samples.T.astype(np.complex64), size))
    half_width = min(roll_off / 2 + _CARRIER_OFFSET, 0.5) * symbol_rate * size
    offsets = np.arange(-int(half_width), int(half_width) + 1)
    upper_bins = round(symbol_rate * size / 2) + offsets
    # The two edges overlap as a half sine, so this weighting is close to the matched one.
    upper = spectrum[:, upper_bins % size] * np.cos(np.pi / 2 * offsets / half_width).astype("f4")
    lags = scipy.fft.next_fast_len(len(offsets))
    delays = scipy.fft.fftfreq(lags) * size
    searched = np.flatnonzero(np.abs(delays) <= 4 * np.pi * max_chirp * symbol_rate + size / lags)

    def cross(shift: int) -> np.ndarray:
        return upper[:, None] * spectrum[:, (upper_bins - shift) % size].conj()

    def power(shift: int) -> np.ndarray:
        return np.sum(np.abs(scipy.fft.ifft(cross(shift), lags)) ** 2, axis=(0, 1))

    nominal, slack = round(symbol_rate * size), math.ceil(_CLOCK_ERROR * symbol_rate * size)
    shift = max(range(nominal - slack, nominal + slack + 1), key=lambda s: power(s)[searched].max())
    profile = power(shift)
    top = searched[profile[searched].argmax()]
    # The floor is taken near the peak, since a burst or a drifting level raises it only there.
    distance = np.abs((np.arange(lags) - top + lags // 2) % lags - lags // 2)
    floor = max(np.median(profile[distance <= 64]), np.median(profile[distance <= lags // 8]))
    # By chance each lag is exponential, at worst, with a median of ln 2 times its mean.
    chance = floor / math.log(2) * math.log(1e4 * len(searched) * (2 * slack + 1))
    rival = profile[searched][distance[searched] > 8].max(initial=0)
    bar = max(chance, rival / _RIVAL)

    fine = delays[top] + np.linspace(-1, 1, 33) * size / lags
    turns = np.exp(2j * np.pi / size * np.outer(offsets, fine)).astype(np.complex64)
    delay = _vertex(fine, np.sum(np.abs(cross(shift) @ turns) ** 2, axis=(0, 1)))
    return Peak(delay * size / (4 * np.pi * shift), float(profile[top] / bar) if bar else 0.0)


def power_scan(
    samples: np.ndarray, symbol_rate: float, max_chirp: float, progress: Progress
) -> Peak:
    """Try every dispersion, for the one after which the total power varies least.

    Dispersion makes any signal Gaussian, and no QAM is. This needs no excess bandwidth.
    """
    count = min(len(samples), round(SCAN_SAMPLES / symbol_rate))
    spectrum = _without_spurs(scipy.fft.fft(samples[:count].T.astype(np.complex64)))
    frequencies = scipy.fft.fftfreq(count)
    size = min(count, scipy.fft.next_fast_len(int(1.15 * symbol_rate * count)))
    kept = np.rint(scipy.fft.fftfreq(size) * size).astype(int)
    spectrum, squares = spectrum[:, kept], (2 * np.pi * frequencies[kept]) ** 2

    def evenness(chirp: float) -> float:
        phases = (chirp * squares % (2 * np.pi)).astype(np.float32)
        signal = scipy.fft.ifft(spectrum * (np.cos(phases) + 1j * np.sin(phases)))
        power = np.sum(signal.real**2 + signal.imag**2, axis=0)
        return -float(power.var() / power.mean() ** 2) if power.any() else 0.0

    # One step turns the edge of the band by a radian, which is well within the dip.
    step = 1 / (np.pi * symbol_rate) ** 2
    reach = max(32, math.ceil(min(max_chirp, count / (16 * np.pi * symbol_rate)) / step))
    chirps = step * np.arange(-reach, reach + 1)
    values = np.empty(len(chirps))
    for k, chirp in enumerate(chirps):
        if k % 256 == 0:
            progress("Scanning the dispersion", k, len(chirps))
        values[k] = evenness(chirp)
    progress("Scanning the dispersion", len(chirps), len(chirps))

    heights = values - median_filter(values, 61, mode="mirror")
    top = int(heights.argmax())
    # The variance of Gaussian noise's power is known to about 2 / sqrt(samples).
    scatter = max(1.4826 * float(np.median(np.abs(heights))), 0.5 / math.sqrt(size))
    rival = heights[np.abs(np.arange(len(chirps)) - top) > 12].max(initial=0)
    fine = chirps[top] + np.linspace(-1, 1, 17) * step
    chirp = _vertex(fine, np.array([evenness(chirp) for chirp in fine]))
    return Peak(chirp, float(heights[top] / max(7 * scatter, rival / _RIVAL)))


def _without_spurs(spectrum: np.ndarray) -> np.ndarray:
    """Zero the bins where a carrier or an interleaved ADC leaves a line far above the signal."""
    power = np.sum(spectrum.real**2 + spectrum.imag**2, axis=0)
    # The signal fills at least 1/64 of the band, and lines fill far less.
    return np.where(power > 16 * np.quantile(power, 0.99), 0, spectrum)


def _vertex(x: np.ndarray, y: np.ndarray) -> float:
    """Where the parabola through the highest of some evenly spaced points has its top."""
    k = int(np.clip(y.argmax(), 1, len(y) - 2))
    curvature = y[k - 1] - 2 * y[k] + y[k + 1]
    shift = np.clip((y[k - 1] - y[k + 1]) / (2 * curvature), -1, 1) if curvature < 0 else 0
    return float(x[k] + shift * (x[1] - x[0]))

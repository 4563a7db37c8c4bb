"""Blind estimates of a signal's dispersion, as the K of exp(-jKw²) with w in radians per sample.

Both methods sum over the polarisations in a way that no rotation of them changes, and use
magnitudes only, so timing phase and carrier phase do not matter.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter

from cdc_model.support.progress import Progress, silent

_SCAN_SYMBOLS = 1 << 14
# How far the capture's clock may be from its stated rate, and the carrier from the band's centre.
_CLOCK_ERROR = 200e-6
_CARRIER_OFFSET = 0.02
# A second peak this high, as a short repeating pattern gives, makes the first no answer.
_RIVAL = 0.7

Method = Literal["clock-tone", "power-scan"]


@dataclass(frozen=True)
class Peak:
    """`clarity` is its height over the highest that chance gives: above 1, it is an answer."""

    chirp: float
    clarity: float
    method: Method


def find_chirp(
    samples: np.ndarray, symbol_rate: float, roll_off: float, max_chirp: float, progress: Progress
) -> Peak:
    """The quick method where it answers, else the slow. `symbol_rate` is in cycles per sample."""
    best = Peak(0.0, 0.0, "clock-tone")
    # Abrupt ends would spread any strong line over the whole band, like an undispersed pulse.
    ends = np.minimum(np.arange(len(samples)), np.arange(len(samples))[::-1]) / len(samples)
    tapered = samples * np.sin(np.pi / 2 * np.minimum(32 * ends, 1))[:, None] ** 2
    power = scipy.fft.fftshift(np.sum(np.abs(scipy.fft.fft(tapered, axis=0)) ** 2, axis=1))
    inside = np.abs(np.linspace(-0.5, 0.5, len(power))) < symbol_rate / 2
    if not np.quantile(power[inside], 0.75) > 1e-3 * power.mean():
        return best  # Silence or a few tones.
    envelope = np.sum(np.abs(samples) ** 2, axis=1)
    if envelope.sum() ** 2 < 100 * np.square(envelope).sum():
        return best  # All the energy is in a hundred samples or so: a click.

    if roll_off > 0 and symbol_rate < 0.99:
        best = _clock_tone(tapered, symbol_rate, roll_off, max_chirp)
    if best.clarity > 1:
        # The tone's peak is about 1 / roll_off steps of the scan wide, so the scan sharpens it.
        span = _scan_step(symbol_rate) * min(max(40, 1 / roll_off), 1000)
        near = _power_scan(samples, symbol_rate, best.chirp, span, silent)
        return replace(best, chirp=near.chirp) if near.clarity > 1 else best

    # White noise that is not Gaussian would pass the scan, as a signal without dispersion.
    bands = [band.mean() for band in np.array_split(power, 32)]
    if symbol_rate < 0.93 and min(bands) > 0.5 * np.quantile(bands, 0.9):
        return best
    scanned = _power_scan(samples, symbol_rate, 0.0, max_chirp, progress)
    return max(best, scanned, key=lambda peak: peak.clarity)


def _clock_tone(samples: np.ndarray, symbol_rate: float, roll_off: float, max_chirp: float) -> Peak:
    """Find the delay between the two edges of the spectrum.

    A linear modulation carries the same data at f and at f - `symbol_rate`, and the fibre delays
    one against the other by 4πK x `symbol_rate` samples.
    """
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
    floor = max(np.median(profile[distance <= near]) for near in (16, 64, lags // 8))
    # By chance each lag is exponential, at worst, with a median of ln 2 times its mean. The
    # factor covers the scatter of the floor itself.
    chance = 1.3 * floor / math.log(2) * math.log(1e4 * len(searched) * (2 * slack + 1))
    rival = profile[searched][distance[searched] > 8].max(initial=0)
    bar = max(chance, rival / _RIVAL)

    fine = delays[top] + np.linspace(-1, 1, 33) * size / lags
    turns = np.exp(2j * np.pi / size * np.outer(offsets, fine)).astype(np.complex64)
    delay = _vertex(fine, np.sum(np.abs(cross(shift) @ turns) ** 2, axis=(0, 1)))
    clarity = float(profile[top] / bar) if bar else 0.0
    return Peak(delay * size / (4 * np.pi * shift), clarity, "clock-tone")


def _scan_step(symbol_rate: float) -> float:
    """The K that turns the edge of the band by a radian, which is well within the scan's peak."""
    return 1 / (np.pi * symbol_rate) ** 2


def _power_scan(
    samples: np.ndarray, symbol_rate: float, centre: float, span: float, progress: Progress
) -> Peak:
    """Try each K within `span` of `centre`, for the one after which the total power varies least.

    Dispersion makes any signal Gaussian, and no QAM is. This needs no excess bandwidth.
    """
    count = min(len(samples), round(_SCAN_SYMBOLS / symbol_rate))
    spectrum = _without_spurs(scipy.fft.fft(samples[:count].T.astype(np.complex64)))
    frequencies = scipy.fft.fftfreq(count)
    size = min(count, scipy.fft.next_fast_len(int(1.15 * symbol_rate * count)))
    kept = np.rint(scipy.fft.fftfreq(size) * size).astype(int)
    spectrum, squares = spectrum[:, kept], (2 * np.pi * frequencies[kept]) ** 2

    def evenness(chirps: np.ndarray, progress: Progress) -> np.ndarray:
        undone = (spectrum * np.exp(1j * chirps[0] * squares)).astype(np.complex64)
        onward = np.exp(1j * (chirps[1] - chirps[0]) * squares).astype(np.complex64)
        values = np.zeros(len(chirps))
        for k in range(len(chirps)):
            if k % 256 == 0 or k == len(chirps) - 1:
                progress("Scanning the dispersion", k + 1, len(chirps))
            signal = scipy.fft.ifft(undone, norm="ortho")
            power = np.sum(signal.real**2 + signal.imag**2, axis=0)
            if (mean := power.mean()) > 0:
                values[k] = -np.mean(np.square(power / mean))
            undone *= onward
        return values

    step = _scan_step(symbol_rate)
    reach = max(32, math.ceil(span / step))
    chirps = centre + step * np.arange(-reach, reach + 1)
    values = evenness(chirps, progress)
    heights = values - median_filter(values, 61, mode="mirror")
    top = int(heights.argmax())
    # The variance of Gaussian noise's power is known to about 2 / sqrt(samples).
    scatter = max(1.4826 * float(np.median(np.abs(heights))), 0.5 / math.sqrt(size))
    rival = heights[np.abs(np.arange(len(chirps)) - top) > 12].max(initial=0)
    fine = chirps[top] + np.linspace(-1, 1, 17) * step
    chirp = _vertex(fine, evenness(fine, silent))
    return Peak(chirp, float(heights[top] / max(7 * scatter, rival / _RIVAL)), "power-scan")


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

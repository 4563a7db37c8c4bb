"""Blind estimates of a signal's dispersion, as the K of exp(-jKw²) with w in radians per sample.

Both methods sum over the polarisations in a way that no rotation of them changes, and use
magnitudes only, so timing phase and carrier phase do not matter.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter

from cdc_model.support.progress import Progress, silent

from .interval import PARTS, locate_top
from .signal_rate import find_band

_SCAN_SYMBOLS, _SHARPENING_SYMBOLS = 1 << 14, 1 << 16
# How far the capture's clock may be from its stated rate, and the carrier from where it is sought.
_CLOCK_ERROR = 200e-6
_CARRIER_OFFSET = 0.02
# A second peak this high, as a short repeating pattern gives, makes the first no answer.
_RIVAL = 0.7

Method = Literal["clock-tone", "power-scan"]


@dataclass(frozen=True)
class Peak:
    """`clarity` is its height over the highest that chance gives: above 1, it is an answer.

    The true K of an answer lies between `low` and `high`.
    """

    method: Method
    clarity: float
    chirp: float = 0.0
    low: float = -math.inf
    high: float = math.inf

    @property
    def width(self) -> float:
        return self.high - self.low


def find_chirp(
    samples: np.ndarray, symbol_rate: float, roll_off: float, max_chirp: float, progress: Progress
) -> Peak:
    """The quick method where it answers, else the slow. `symbol_rate` is in cycles per sample."""
    best = Peak("clock-tone", 0.0)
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

    band = find_band(samples)
    carrier = band.centre if band else 0.0
    if roll_off > 0 and symbol_rate < 0.99:
        # A tilted spectrum can look like an offset one, so zero is tried too.
        for centre in dict.fromkeys((carrier, 0.0)):
            best = _clock_tone(tapered, symbol_rate, centre, roll_off, max_chirp)
            if best.clarity > 1:
                return _sharpened(best, samples, symbol_rate, centre)

    # White noise that is not Gaussian would pass the scan, as a signal without dispersion.
    bands = [band.mean() for band in np.array_split(power, 32)]
    if symbol_rate < 0.93 and min(bands) > 0.5 * np.quantile(bands, 0.9):
        return best
    head = samples[: round(_SCAN_SYMBOLS / symbol_rate)]
    scanned = _power_scan(head, symbol_rate, carrier, 0.0, max_chirp, progress)
    return max(best, scanned, key=lambda peak: peak.clarity)


def _sharpened(tone: Peak, samples: np.ndarray, symbol_rate: float, carrier: float) -> Peak:
    """The scan's peak is about 1 / roll-off times narrower than the tone's, where it has one."""
    head = samples[: round(_SHARPENING_SYMBOLS / symbol_rate)]
    span = min(tone.width, 1000 * _scan_step(symbol_rate))
    scan = _power_scan(head, symbol_rate, carrier, tone.chirp, span, silent)
    if scan.clarity <= 1:
        return tone
    if scan.high < tone.low or scan.low > tone.high:
        # They disagree, and either may be right.
        scan = replace(scan, low=min(scan.low, tone.low), high=max(scan.high, tone.high))
    elif scan.width > tone.width:
        return tone
    return replace(scan, method=tone.method, clarity=tone.clarity)


def _clock_tone(
    samples: np.ndarray, symbol_rate: float, carrier: float, roll_off: float, max_chirp: float
) -> Peak:
    """Find the delay between the two edges of the spectrum.

    A linear modulation carries the same data at f and at f - `symbol_rate`, and the fibre delays
    one against the other by 4πK x `symbol_rate` samples.
    """
    # Padding to twice the length puts a bin within a quarter of a cycle of any clock rate.
    size = scipy.fft.next_fast_len(2 * len(samples))
    spectrum = _without_spurs(scipy.fft.fft(samples.T.astype(np.complex64), size))
    half_width = min(roll_off / 2 + _CARRIER_OFFSET, 0.5) * symbol_rate * size
    offsets = np.arange(-int(half_width), int(half_width) + 1)
    upper_bins = round((carrier + symbol_rate / 2) * size) + offsets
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

    clarity = float(profile[top] / bar) if bar else 0.0

    # Runs of 8 bins are dealt out to the parts in turn, since neighbours are not independent.
    rounds = -(-len(offsets) // (8 * PARTS))
    runs = np.arange(rounds * PARTS * 8).reshape(rounds, PARTS, 8)
    dealt = runs.swapaxes(0, 1).reshape(PARTS, -1)
    products = cross(shift).reshape(-1, len(offsets))
    products = np.pad(products, ((0, 0), (0, dealt.size - len(offsets))))[:, dealt]
    delay_per_chirp = 4 * np.pi * shift / size

    def strength(chirp: float) -> np.ndarray:
        """Each part's share of the length of the vector of sums, one for each pair of columns."""
        parts = np.sum(products * _turns(2 * np.pi / size * delay_per_chirp * chirp * dealt), -1)
        whole = parts.sum(axis=1)
        return (whole.conj() @ parts).real / np.linalg.norm(whole)

    start, step = delays[top] / delay_per_chirp, size / lags / delay_per_chirp
    return _peak("clock-tone", clarity, strength, start, step)


def _scan_step(symbol_rate: float) -> float:
    """The K that turns the edge of the band by a radian, which is well within the scan's peak."""
    return 1 / (np.pi * symbol_rate) ** 2


def _power_scan(
    samples: np.ndarray,
    symbol_rate: float,
    carrier: float,
    centre: float,
    span: float,
    progress: Progress,
) -> Peak:
    """Try each K within `span` of `centre`, for the one after which the total power varies least.

    Dispersion makes any signal Gaussian, and no QAM is. This needs no excess bandwidth.
    """
    count = len(samples)
    spectrum = _without_spurs(scipy.fft.fft(samples.T.astype(np.complex64)))
    size = min(count, scipy.fft.next_fast_len(int(1.15 * symbol_rate * count)))
    kept = np.rint(scipy.fft.fftfreq(size) * size).astype(int)
    spectrum = spectrum[:, (kept + round(carrier * count)) % count]
    squares = (2 * np.pi * kept / count) ** 2

    def evenness(undone: np.ndarray) -> np.ndarray:
        """Minus the mean square of the power, with a part for each stretch of time."""
        signal = scipy.fft.ifft(undone, norm="ortho")
        power = np.sum(signal.real**2 + signal.imag**2, axis=0)
        power = power[: size - size % PARTS].reshape(PARTS, -1) / (power.mean() or 1)
        return -np.mean(np.square(power - 1), axis=1).astype(float) / PARTS

    step = _scan_step(symbol_rate)
    reach = max(32, math.ceil(span / step))
    chirps = centre + step * np.arange(-reach, reach + 1)
    undone, onward = spectrum * _turns(chirps[0] * squares), _turns(step * squares)
    values = np.zeros(len(chirps))
    for k in range(len(chirps)):
        if k % 256 == 0 or k == len(chirps) - 1:
            progress("Scanning the dispersion", k + 1, len(chirps))
        values[k] = evenness(undone).sum()
        undone *= onward
    heights = values - median_filter(values, 61, mode="mirror")
    top = int(heights.argmax())
    # The variance of Gaussian noise's power is known to about 2 / sqrt(samples).
    scatter = max(1.4826 * float(np.median(np.abs(heights))), 0.5 / math.sqrt(size))
    rival = heights[np.abs(np.arange(len(chirps)) - top) > 12].max(initial=0)
    clarity = float(heights[top] / max(7 * scatter, rival / _RIVAL))
    return _peak(
        "power-scan", clarity, lambda k: evenness(spectrum * _turns(k * squares)), chirps[top], step
    )


def _peak(
    method: Method,
    clarity: float,
    parts_at: Callable[[float], np.ndarray],
    start: float,
    step: float,
) -> Peak:
    """A clear peak with its interval. One too broad to have an interval is not clear."""
    if clarity <= 1 or (found := locate_top(parts_at, start, step)) is None:
        return Peak(method, min(clarity, 1.0))
    chirp, low, high = found
    # K goes as the square of the sample rate, so it is twice as uncertain as the clock.
    margin = 2 * _CLOCK_ERROR * abs(chirp)
    return Peak(method, clarity, chirp, low - margin, high + margin)


def _turns(radians: np.ndarray) -> np.ndarray:
    """exp(j `radians`) in single precision, which is several times faster."""
    angles = (radians - 2 * np.pi * np.rint(radians / (2 * np.pi))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def _without_spurs(spectrum: np.ndarray) -> np.ndarray:
    """Zero the bins where a carrier or an interleaved ADC leaves a line far above the signal."""
    power = np.sum(spectrum.real**2 + spectrum.imag**2, axis=0)
    # The signal fills at least 1/64 of the band, and lines fill far less.
    return np.where(power > 16 * np.quantile(power, 0.99), 0, spectrum)

"""Check a capture's sample rate against the signal, whose spectrum shows its samples a symbol.

The clock tone gives the symbol rate to a few parts in 10,000. A signal without one, such as one
with no roll-off or with subcarriers, is judged by its bandwidth, which shows only large errors.
Frequencies here are in cycles per sample, so a symbol rate of 0.75 is 4/3 samples a symbol.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter, uniform_filter1d

from cdc_model.spec.link import Link
from cdcgen.captures.interpret.capture import Signal

_USED_SAMPLES = 1 << 16
_MIN_SAMPLES = 1024
_SAME_RATE = 1e-3
# In standard deviations. Chance reaches about 5 among the 100,000 rates that are tried.
_CLEAR_TONE = 7.0
# Closer to one sample a symbol, the spectrum's two edges are the same bins.
_FASTEST = 0.96
# A band's width over the symbol rate. Subcarriers add their roll-off and guard bands to it.
_NARROWEST, _WIDEST_LESS_ROLL_OFF = 0.94, 1.3


@dataclass(frozen=True)
class Band:
    """Where the signal is. Only a band with `steep` edges shows where the signal really ends."""

    centre: float
    width: float
    steep: bool


def rate_warning(signal: Signal, link: Link, sample_rate_hz: float) -> str | None:
    """The text of a warning if `signal` is not at `sample_rate_hz`, to follow the capture's name.

    None means that the signal agrees or cannot tell, as noise, tones and short captures cannot.
    The samples must be finite. Only 65,536 are read, from the middle.
    """
    count = min(signal.length, _USED_SAMPLES)
    start = (signal.length - count) // 2
    samples = signal.read(start, start + count)
    expected = link.symbol_rate_gbd * 1e9 / sample_rate_hz
    if (found := _other_symbol_rate(samples, expected, link.roll_off)) is None:
        return None
    rate, by_tone = found
    evidence, about, digits = ("clock tone", "", 4) if by_tone else ("bandwidth", "about ", 3)
    return (
        f"does not look like {link.symbol_rate_gbd:g} GBd at {sample_rate_hz / 1e9:.6g} GS/s: its "
        f"{evidence} shows {about}{1 / rate:.{digits}g} samples a symbol, which suggests "
        f"{about}{link.symbol_rate_gbd / rate:.{digits}g} GS/s (`sample_rate_hz`), or else "
        f"{about}{sample_rate_hz / 1e9 * rate:.{digits}g} GBd (link.symbol_rate_gbd)"
    )


def _other_symbol_rate(
    samples: np.ndarray, expected: float, roll_off: float
) -> tuple[float, bool] | None:
    """The symbol rate, and whether a tone gave it, if it is clearly not the `expected` one."""
    peak = np.abs(samples).max(initial=0)
    if len(samples) < _MIN_SAMPLES or not peak:
        return None
    samples = samples / peak
    samples = (samples - samples.mean(axis=0)).astype(np.complex64)
    if (band := find_band(samples)) is None:
        return None

    ripple = _ripple(samples, band.centre)
    tolerance = max(_SAME_RATE * expected, 1 / len(samples))
    rates, heights = _tone_heights(ripple, min(expected, _FASTEST))
    if heights[np.abs(rates - expected) <= tolerance].max(initial=0) > _CLEAR_TONE - 2:
        return None
    # A front end that droops makes the band look narrower than the symbol rate.
    guesses = np.geomspace(0.7 * band.width, min(2.5 * band.width, _FASTEST), 40)
    rates, heights = np.hstack([_tone_heights(ripple, guess) for guess in guesses])
    rate, height = float(rates[heights.argmax()]), heights.max()
    # A short pattern that repeats gives a comb of peaks.
    rival = heights[np.abs(rates - rate) > 3 / len(samples)].max(initial=0)
    band_fits = _NARROWEST < band.width / expected < _WIDEST_LESS_ROLL_OFF + roll_off
    # A scope that interpolates by a whole factor leaves a tone at its own sample rate.
    interpolated = band_fits and rate > 1.1 * expected and abs(rate * round(1 / rate) - 1) < 1e-3
    clear = height > max(_CLEAR_TONE, 1.5 * rival)
    if clear and not interpolated and not (rate > 2 / 3 and _inner_tone(ripple, 1 - rate)):
        return (rate, True) if abs(rate - expected) > tolerance else None
    return (band.width, False) if band.steep and not band_fits else None


def find_band(samples: np.ndarray) -> Band | None:
    """The band above the noise floor, or None for a spectrum of a few lines."""
    bins = min(1024, 1 << int(math.log2(len(samples) / 16)))
    pieces = np.lib.stride_tricks.sliding_window_view(samples, bins, axis=0)[:: bins // 2]
    power = np.mean(np.abs(scipy.fft.fft(pieces * np.hanning(bins))) ** 2, axis=(0, 1))
    level = median_filter(power, 7, mode="wrap")
    # The level that the strongest quarter of the power reaches, however narrow the band is.
    ordered = np.sort(level)
    top = ordered[np.searchsorted(np.cumsum(ordered), 0.75 * ordered.sum())]
    floor = max(np.quantile(level, 0.02), top / 60)
    if level.sum() <= 0.25 * power.sum():
        return None
    if top < 1.5 * floor:
        return Band(0.0, 0.8, steep=False)  # Noise, or a signal whose edges alias.

    turns = np.exp(2j * np.pi * np.arange(bins) / bins)
    middle = round(np.angle(turns[level > math.sqrt(top * floor)].sum()) / (2 * np.pi) * bins)
    level = np.roll(level, bins // 2 - middle)

    def width_above(threshold: float) -> float:
        return float(np.ptp(np.flatnonzero(level > threshold)) + 1) / bins

    if top < 6 * floor:
        return Band(middle / bins, width_above((top + floor) / 2), steep=False)
    # Droop takes a long way to fall by 4 dB, and the edge of a pulse's spectrum does not.
    foot, shoulder = width_above(2 * floor), width_above(5 * floor)
    steep = foot < 1.06 * shoulder and shoulder * bins >= 32
    # A scope's own filter can end a shelf of noise as steeply, far outside the signal.
    if shoulder > 1.2 * (half_power := width_above(top / 2)):
        return Band(middle / bins, half_power, steep=False)
    return Band(middle / bins, shoulder, steep)


def _ripple(samples: np.ndarray, centre: float) -> np.ndarray:
    """Each bin's power over its neighbours', less the mean, with `centre` in the middle."""
    # Padding puts a bin within a quarter of a cycle of any symbol rate.
    size = scipy.fft.next_fast_len(2 * len(samples))
    power = np.sum(np.abs(scipy.fft.fft(samples, size, axis=0)) ** 2, axis=1, dtype=float)
    power = np.roll(power, size // 2 - round(centre * size))
    local = uniform_filter1d(power, 65, mode="wrap") + 1e-9 * power.mean()
    ripple = np.minimum(power / local, 4)  # A spur counts for no more than a strong bin does.
    return ripple - uniform_filter1d(ripple, 65, mode="wrap")


def _inner_tone(ripple: np.ndarray, rate: float) -> bool:
    """Whether there are subcarriers at `rate`. One near the Nyquist frequency mimics 1 - `rate`."""
    middle = ripple[len(ripple) // 8 : -len(ripple) // 8]
    shift = round(rate * len(ripple))
    products = middle[shift:] * middle[: len(middle) - shift]
    # The padding makes neighbours alike, which doubles the sum's variance.
    return bool(products.sum() > 4 * np.sqrt(2 * np.square(products).sum()))


def _tone_heights(ripple: np.ndarray, guess: float) -> np.ndarray:
    """Two rows: symbol rates within 2% of `guess`, and the tone at each in standard deviations.

    The spectrum's two edges, one symbol rate apart, carry the same data, so their power ripples
    alike. Dispersion and polarisation rotation leave that power as it is.
    """
    size = len(ripple)
    shift = round(guess * size)
    half_width, reach = max(64, round(0.08 * shift)), max(64, shift // 50)
    upper = ripple.take((size + shift) // 2 + np.arange(-half_width, half_width), mode="wrap")
    around = np.arange(-half_width - reach, half_width + reach)
    lower = ripple.take((size + shift) // 2 - shift + around, mode="wrap")
    length = scipy.fft.next_fast_len(len(lower), real=True)
    product = scipy.fft.rfft(lower, length) * scipy.fft.rfft(upper, length).conj()
    match = scipy.fft.irfft(product, length)[: 2 * reach + 1]
    scatter = np.sort(match)[:-4].std()  # Without the tone itself.
    shifts = shift + reach - np.arange(len(match))
    return np.stack([shifts / size, (match - match.mean()) / (scatter or math.inf)])

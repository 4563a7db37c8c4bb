"""The link around the core: transmitter, fibre, noise, ADC and receiver.

Signals are made and received in the frequency domain, as one period of a periodic signal, so the
pulse and the resampling are exact. The ADC's anti-alias filter is ideal.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from cdc_model.spec.spec import BITS_PER_SYMBOL, Link, Spec
from cdc_model.support.errors import CdcError

from .modulation import amplitudes, bit_errors, nearest_symbols, noise_density, random_symbols

# Symbols of padding, in which the tails of the pulse die away.
_GUARD_SYMBOLS = 256


@dataclass(frozen=True)
class BerCount:
    """Counted bit errors, and the equalised symbols (of unit mean energy) that they came from."""

    ber: float
    errors: int
    bits: int
    symbols: np.ndarray


def transmit(
    spec: Spec | Link,
    dispersion_ps_nm: float,
    symbols_count: int,
    ebn0_db: float | None,
    seed: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The samples at the ADC, and the symbols in them. Sample 0 coincides with symbol 0.

    The signal has unit power before the noise, and None or infinity means no noise. It is a cut
    from a longer transmission, so both of its ends are fully dispersed.
    """
    link = spec.link if isinstance(spec, Spec) else spec
    if symbols_count < 1:
        raise CdcError("a signal needs at least one symbol")
    rng = np.random.default_rng(seed)
    spread = math.ceil(4 * math.pi * abs(link.chirp(dispersion_ps_nm)))
    symbols = random_symbols(link, period_symbols(link, symbols_count + spread), rng)
    samples = modulate(link, symbols, dispersion_ps_nm)
    samples = samples[: math.ceil(symbols_count * link.samples_per_symbol)]
    if ebn0_db is not None:
        density = noise_density(link, ebn0_db)
        samples += math.sqrt(density) * white_noise(link, len(samples), rng)
    return samples, symbols[:symbols_count]


def measure_ber(
    link_spec: Spec | Link, samples: np.ndarray, sent_symbols: np.ndarray, skip_symbols: int = 0
) -> BerCount:
    """Count the bit errors in compensated `samples`, whose sample 0 coincides with symbol 0.

    Either vector may have any length and scale. `skip_symbols` are left out at each end.
    """
    link = link_spec.link if isinstance(link_spec, Spec) else link_spec
    samples, sent = np.asarray(samples), np.asarray(sent_symbols)
    if samples.ndim != 1 or sent.ndim != 1:
        raise CdcError("BER is measured on one polarisation: a vector of samples and of symbols")
    received = receive(link, samples)
    count = min(len(received), len(sent))
    if not 0 <= 2 * skip_symbols < count:
        raise CdcError(f"cannot skip {skip_symbols:,} symbols at each end of {count:,}")
    kept = slice(skip_symbols, count - skip_symbols)
    sent = _on_grid(link, sent)[kept]
    equalised = equalise(received[kept], sent)
    errors = bit_errors(link, equalised, sent)
    bits = len(sent) * BITS_PER_SYMBOL[link.modulation]
    return BerCount(errors / bits, errors, bits, equalised)


def receive(link: Link, samples: np.ndarray) -> np.ndarray:
    """The matched filter's output at each symbol instant within `samples`."""
    count = math.ceil(len(samples) / link.samples_per_symbol)
    period = period_symbols(link, count + _GUARD_SYMBOLS) * link.samples_per_symbol
    padded = np.zeros(int(period), complex)
    padded[: len(samples)] = samples
    return demodulate(link, padded)[:count]


def fitted_gain(received: np.ndarray, sent: np.ndarray) -> complex:
    """The one complex gain that best explains `received` from `sent`, or 1 if that is zero."""
    # Pairwise sums, unlike a BLAS dot product, do not depend on the number of threads.
    return complex((received * sent.conj()).sum() / (sent.real**2 + sent.imag**2).sum()) or 1


def equalise(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    return received * (1 / fitted_gain(received, sent))


def quantise(samples: np.ndarray, bits: int) -> np.ndarray:
    """The ADC: integer codes (n, 2) of I and Q, for samples in units of one code."""
    parts = np.stack([samples.real, samples.imag], axis=-1)
    return np.clip(np.rint(parts), -(1 << bits - 1), (1 << bits - 1) - 1).astype(np.int32)


def period_symbols(link: Link, at_least: int) -> int:
    """A number of symbols that is a whole number of samples, and quick to transform."""
    unit = link.samples_per_symbol.denominator
    return unit * scipy.fft.next_fast_len(-(-at_least // unit), real=True)


def white_noise(link: Link, count: int, rng: np.random.Generator) -> np.ndarray:
    """Noise with N0 = Es, for a signal of unit power."""
    sigma = math.sqrt(link.samples_per_symbol / 2)
    return sigma * rng.standard_normal(2 * count).view(complex)


@lru_cache(maxsize=2)
def pulse_spectrum(roll_off: float, samples: int, symbols: int) -> np.ndarray:
    """The root raised cosine in `numpy.fft` order, for a period of `samples` and `symbols`."""
    past_nyquist = np.abs(signed_bins(samples)) / symbols - 0.5
    if roll_off == 0:
        shape = np.sqrt(0.5 - 0.5 * np.sign(past_nyquist))
    else:
        shape = np.sin(np.pi / 2 * np.clip(0.5 - past_nyquist / roll_off, 0, 1))
    if samples == symbols and samples % 2 == 0 and roll_off == 0:
        shape[samples // 2] = 1  # This one bin stands for both edges of the band.
    shape.flags.writeable = False
    return shape


def signed_bins(count: int) -> np.ndarray:
    """Each DFT bin's frequency, in cycles per period."""
    return (np.arange(count) + count // 2) % count - count // 2


def fold(spectrum: np.ndarray, symbols: int) -> np.ndarray:
    """Alias the last axis of a spectrum, at most two symbol rates wide, to the symbol rate."""
    count = spectrum.shape[-1]
    upper, lower = min((count + 1) // 2, symbols), min(count // 2, symbols)
    folded = np.zeros((*spectrum.shape[:-1], symbols), spectrum.dtype)
    folded[..., :upper] = spectrum[..., :upper]
    folded[..., symbols - lower :] += spectrum[..., count - lower :]
    return folded


def modulate(link: Link, symbols: np.ndarray, dispersion_ps_nm: float) -> np.ndarray:
    """One period of the received signal, without noise. `period_symbols` gives its length."""
    count = int(len(symbols) * link.samples_per_symbol)
    bins = signed_bins(count)
    spectrum = scipy.fft.fft(symbols, norm="forward")[bins % len(symbols)]
    spectrum *= pulse_spectrum(link.roll_off, count, len(symbols))
    spectrum *= np.exp(-1j * link.chirp(dispersion_ps_nm) * (2 * np.pi / count * bins) ** 2)
    return scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True)


def demodulate(link: Link, samples: np.ndarray) -> np.ndarray:
    """The matched filter and resampler, on one period."""
    symbols = int(len(samples) / link.samples_per_symbol)
    spectrum = scipy.fft.fft(samples, norm="forward")
    spectrum *= pulse_spectrum(link.roll_off, len(samples), symbols)
    return scipy.fft.ifft(fold(spectrum, symbols), norm="forward", overwrite_x=True)


def _on_grid(link: Link, sent: np.ndarray) -> np.ndarray:
    """`sent` at the constellation's own scale, checked to be its points."""
    sent = sent.astype(complex)
    peak = np.abs(sent.view(float)).max()
    values = np.unique(amplitudes(link))
    # A short or shaped sequence need not have the mean energy, nor reach the outermost level.
    for outermost in values[values > 0][::-1] if 0 < peak < math.inf else ():
        scaled = sent * (outermost / peak)
        points = nearest_symbols(link, scaled)
        if np.abs(scaled - points).max() < 0.1 * np.diff(values).min():
            return points
    raise CdcError(f"the sent symbols are not {link.modulation} points; set link.modulation")

"""The link around the core: transmitter, fibre, noise, ADC and receiver.

Signals are made and received in the frequency domain, as one period of a periodic signal, so the
pulse and the resampling are exact. A function counts frequency from the carrier, unless it is given
that carrier's offset or takes it from the link.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.fft

from cdc_model.spec.link import BITS_PER_SYMBOL, Link
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError

from .modulation import amplitudes, bit_errors, nearest_symbols, noise_density, random_symbols
from .spectra import Band, fold, leakage_amplitude
from .spectra import pulse_spectrum as pulse_spectrum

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
    polarization: int = 0,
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
    band, carrier = band_of(link, symbols, polarization), link.radians(link.carrier_offset_ghz)
    samples = signal_at_adc(band, symbols, dispersion_ps_nm, carrier)
    samples = samples[: math.ceil(symbols_count * link.samples_per_symbol)]
    if ebn0_db is not None:
        noise = noise_at_adc(Band(link, len(samples), polarization), rng, carrier)
        samples += math.sqrt(noise_density(link, ebn0_db)) * noise
    return samples, symbols[:symbols_count]


def measure_ber(
    link_spec: Spec | Link, samples: np.ndarray, sent_symbols: np.ndarray, skip_symbols: int = 0
) -> BerCount:
    """Count the bit errors in compensated `samples`, whose sample 0 coincides with symbol 0.

    Either vector may have any length and scale. `skip_symbols` are left out at each end. The
    link's carrier offset is undone, and a matched filter applied unless the spec's core is one.
    """
    link = link_spec.output_link if isinstance(link_spec, Spec) else link_spec
    samples, sent = np.asarray(samples), np.asarray(sent_symbols)
    if samples.ndim != 1 or sent.ndim != 1:
        raise CdcError("BER is measured on one polarisation: a vector of samples and of symbols")
    received = receive(link, samples, isinstance(link_spec, Spec) and link_spec.filter.matched)
    count = min(len(received), len(sent))
    if not 0 <= 2 * skip_symbols < count:
        raise CdcError(f"cannot skip {skip_symbols:,} symbols at each end of {count:,}")
    kept = slice(skip_symbols, count - skip_symbols)
    sent = on_grid(link, sent)[kept]
    equalised = equalise(received[kept], sent)
    errors = bit_errors(link, equalised, sent)
    bits = len(sent) * BITS_PER_SYMBOL[link.modulation]
    return BerCount(errors / bits, errors, bits, equalised)


def receive(link: Link, samples: np.ndarray, matched: bool = False) -> np.ndarray:
    """`demodulate` for a signal of any length: the value at each symbol instant within it."""
    count = math.ceil(len(samples) / link.samples_per_symbol)
    period = period_symbols(link, count + _GUARD_SYMBOLS) * link.samples_per_symbol
    padded = np.zeros(int(period), complex)
    padded[: len(samples)] = mix(samples, -link.radians(link.carrier_offset_ghz))
    return demodulate(link, padded, matched)[:count]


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


def period_symbols(link: Link, at_least: int, rate_ratio: Fraction | int = 1) -> int:
    """A number of symbols that is quick to transform, and is whole samples at both rates."""
    unit = math.lcm(
        link.samples_per_symbol.denominator, (link.samples_per_symbol * rate_ratio).denominator
    )
    return unit * scipy.fft.next_fast_len(-(-at_least // unit), real=True)


def mix(samples: np.ndarray, w: float) -> np.ndarray:
    """`samples` moved up in frequency by `w` radians per sample."""
    return samples * np.exp(1j * w * np.arange(len(samples))) if w else samples


def band_of(link: Link, symbols: np.ndarray, polarization: int = 0) -> Band:
    """The band for one period of `symbols`, whose number `period_symbols` gave."""
    return Band(link, int(len(symbols) * link.samples_per_symbol), polarization)


def signal_at_adc(
    band: Band,
    symbols: np.ndarray,
    dispersion_ps_nm: float,
    carrier: float = 0.0,
    leakage_db: float | None = None,
) -> np.ndarray:
    """One period of the sampled signal, without noise."""
    spectrum = scipy.fft.fft(symbols, norm="forward")[band.bins % len(symbols)]
    spectrum *= band.pulse(dispersion_ps_nm)
    spectrum[0] += leakage_amplitude(leakage_db)
    return _sampled(band, spectrum, carrier, "forward")


def noise_at_adc(band: Band, rng: np.random.Generator, carrier: float = 0.0) -> np.ndarray:
    """One period of noise that is white before the front end, with N0 = Es for a unit power."""
    sigma = math.sqrt(band.link.samples_per_symbol / 2)
    noise = sigma * rng.standard_normal(2 * len(band.bins)).view(complex)
    if len(noise) == band.samples and band.image is None and np.all(band.front_end == 1):
        return mix(noise, carrier)
    return _sampled(band, scipy.fft.fft(noise, norm="ortho"), carrier, "ortho")


def _sampled(band: Band, spectrum: np.ndarray, carrier: float, norm: str) -> np.ndarray:
    """The field with this `spectrum`, moved to `carrier`, as the ADC gives it."""

    def through(gain: np.ndarray) -> np.ndarray:
        folded = fold(spectrum * gain, band.samples)
        return mix(scipy.fft.ifft(folded, norm=norm, overwrite_x=True), carrier)

    direct = through(band.front_end)
    return direct if band.image is None else direct + through(band.image).conj()


def modulate(link: Link, symbols: np.ndarray, dispersion_ps_nm: float) -> np.ndarray:
    """`signal_at_adc` for a perfect receiver, whatever offset and faults the link has."""
    perfect = link.with_perfect_receiver().model_copy(update={"carrier_offset_ghz": 0.0})
    return signal_at_adc(band_of(perfect, symbols), symbols, dispersion_ps_nm)


def demodulate(
    link: Link, samples: np.ndarray, matched: bool = False, first: np.ndarray | None = None
) -> np.ndarray:
    """The symbols of one period, whose spectrum is `first` multiplied by these gains.

    They are resampled after a matched filter, unless `samples` is `matched` already.
    """
    count = len(samples)
    symbols = int(count / link.samples_per_symbol)
    spectrum = scipy.fft.fft(samples, norm="forward")
    if not matched:
        spectrum *= pulse_spectrum(link.roll_off, count, symbols)
    if first is not None:
        spectrum *= first
    return scipy.fft.ifft(fold(spectrum, symbols), norm="forward", overwrite_x=True)


def on_grid(link: Link, sent: np.ndarray) -> np.ndarray:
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

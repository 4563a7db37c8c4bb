"""The link's parts as functions of frequency: the pulse, the fibre and what reaches the ADC.

A frequency w is in radians per sample. Arrays over one period are in `numpy.fft` order.
"""

import math
from functools import lru_cache

import numpy as np

from cdc_model.spec.link import Link

from .receiver import front_end, iq_mixing, polarization_delay_ps


def root_raised_cosine(roll_off: float, cycles_per_symbol: np.ndarray) -> np.ndarray:
    past_nyquist = np.abs(cycles_per_symbol) - 0.5
    if roll_off == 0:
        return np.sqrt(0.5 - 0.5 * np.sign(past_nyquist))
    return np.sin(np.pi / 2 * np.clip(0.5 - past_nyquist / roll_off, 0, 1))


@lru_cache(maxsize=2)
def pulse_spectrum(roll_off: float, samples: int, symbols: int) -> np.ndarray:
    """The root raised cosine over a period of `samples` and `symbols`."""
    shape = root_raised_cosine(roll_off, signed_bins(samples) / symbols)
    if samples == symbols and samples % 2 == 0 and roll_off == 0:
        shape[samples // 2] = 1  # This one bin stands for both edges of the band.
    shape.flags.writeable = False
    return shape


def fibre_phase(link: Link, dispersion_ps_nm: float, w: np.ndarray) -> np.ndarray:
    """The fibre is exp(-j·phase) at `w` from the carrier."""
    return (link.chirp(dispersion_ps_nm) + link.cubic(dispersion_ps_nm) * w) * w**2


def signed_bins(count: int) -> np.ndarray:
    """Each DFT bin's frequency, in cycles per period."""
    return (np.arange(count) + count // 2) % count - count // 2


def fold(spectrum: np.ndarray, width: int) -> np.ndarray:
    """Alias the last axis of a spectrum to `width` bins, as sampling at that rate does."""
    count = spectrum.shape[-1]
    if count == width:
        return spectrum
    middle = (count + 1) // 2
    folded = np.zeros((*spectrum.shape[:-1], width), spectrum.dtype)
    for start in range(0, middle, width):
        part = spectrum[..., start : min(start + width, middle)]
        folded[..., : part.shape[-1]] += part
    for stop in range(count, middle, -width):
        part = spectrum[..., max(stop - width, middle) : stop]
        folded[..., width - part.shape[-1] :] += part
    return folded


class Band:
    """What reaches the ADC, at the frequencies of a period of `samples`, counted from the carrier.

    With no offset and no response, an ideal filter keeps one sample rate of spectrum. Otherwise
    the whole signal is sampled, with the noise in its band, and what does not fit wraps round.

    The ADC sees the field times `front_end`, plus the conjugate of the field times `image`. That
    is None unless the I and Q paths differ. The symbols come `early_samples` sooner than usual.
    """

    def __init__(
        self, link: Link, samples: int, polarization: int = 0, early_samples: float = 0.0
    ) -> None:
        self.link, self.samples, self.early_samples = link, samples, early_samples
        self.symbols = round(samples / link.samples_per_symbol)
        width = samples
        if link.aliases and (link.carrier_offset_ghz or link.receiver_response):
            width = max(samples, math.ceil((1 + link.roll_off) * self.symbols))
        self.bins = signed_bins(width)
        self.w = 2 * np.pi / samples * self.bins
        # A periodic signal's carrier has whole cycles in a period.
        self.carrier_bin = round(link.radians(link.carrier_offset_ghz) * samples / (2 * np.pi))
        self.carrier = 2 * np.pi / samples * self.carrier_bin
        w = self.w + self.carrier
        self.front_end = front_end(link, w, polarization)
        if delay := link.samples_of(polarization_delay_ps(link, polarization)):
            self.front_end = self.front_end * np.exp(-1j * delay * w)
        self.image: np.ndarray | None = None
        if link.has_iq_error:
            self.image = self.front_end * iq_mixing(link, -w, polarization)[1].conj()
            self.front_end = self.front_end * iq_mixing(link, w, polarization)[0]

    def pulse(self, dispersion_ps_nm: float) -> np.ndarray:
        """One symbol's spectrum, after the fibre."""
        sent = pulse_spectrum(self.link.roll_off, len(self.bins), self.symbols)
        phase = fibre_phase(self.link, dispersion_ps_nm, self.w)
        return sent * np.exp(1j * (self.early_samples * self.w - phase))

    def powers(self) -> tuple[np.ndarray, np.ndarray]:
        """The ADC's power spectra, each with the power as its mean, from the carrier.

        The first is of symbols of unit energy, and the second of noise with N0 = Es.
        """
        ratio = self.samples / self.symbols

        def sampled(power: np.ndarray | float) -> np.ndarray:
            found = fold(power * np.abs(self.front_end) ** 2, self.samples)
            if self.image is not None:  # which lies about the carrier's own mirror image
                image = fold(power * np.abs(self.image) ** 2, self.samples)
                found += np.roll(image[::-1], 1 - 2 * self.carrier_bin)
            return ratio * found

        return sampled(np.abs(self.pulse(0.0)) ** 2), sampled(1.0)

    def leakage(self, leakage_db: float | None) -> complex:
        """The amplitude at the ADC of a tone that is sent at `leakage_db` over the signal."""
        return leakage_amplitude(leakage_db) * self.front_end[0]


def leakage_amplitude(leakage_db: float | None) -> float:
    return 0.0 if leakage_db is None else 10 ** (leakage_db / 20)

"""The link's parts as functions of frequency: the pulse, the fibre and the receiver's front end.

A frequency w is in radians per sample. Arrays over one period are in `numpy.fft` order.
"""

import math
from functools import lru_cache

import numpy as np

from cdc_model.spec.receiver_response import ReceiverResponse
from cdc_model.spec.spec import Link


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


def front_end(link: Link, w: np.ndarray) -> np.ndarray:
    """The receiver's complex gain at `w` from zero, which may be past the sampled band.

    Level control and timing recovery take out its mean gain and delay, so they are taken out here.
    Past the table's ends it keeps its last value.
    """
    if link.receiver_response is None:
        return np.ones(np.shape(w))
    ghz, logarithm = _normalised(link.receiver_response, link.symbol_rate_gbd)
    return np.exp(np.interp(w / link.radians(1.0), ghz, logarithm))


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
    """

    def __init__(self, link: Link, samples: int) -> None:
        self.link, self.samples = link, samples
        self.symbols = round(samples / link.samples_per_symbol)
        width = samples
        if link.aliases and (link.carrier_offset_ghz or link.receiver_response):
            width = max(samples, math.ceil((1 + link.roll_off) * self.symbols))
        self.bins = signed_bins(width)
        self.w = 2 * np.pi / samples * self.bins
        # A periodic signal's carrier has whole cycles in a period.
        self.carrier_bin = round(link.radians(link.carrier_offset_ghz) * samples / (2 * np.pi))
        self.carrier = 2 * np.pi / samples * self.carrier_bin
        self.front_end = front_end(link, self.w + self.carrier)

    def pulse(self, dispersion_ps_nm: float) -> np.ndarray:
        """One symbol's spectrum, after the fibre and the front end."""
        sent = pulse_spectrum(self.link.roll_off, len(self.bins), self.symbols)
        fibre = np.exp(-1j * fibre_phase(self.link, dispersion_ps_nm, self.w))
        return sent * self.front_end * fibre

    def powers(self) -> tuple[np.ndarray, np.ndarray]:
        """The ADC's power spectra, each with the power as its mean, from the carrier.

        The first is of symbols of unit energy, and the second of noise with N0 = Es.
        """
        ratio = self.samples / self.symbols
        signal, noise = (np.abs(gain) ** 2 for gain in (self.pulse(0.0), self.front_end))
        return ratio * fold(signal, self.samples), ratio * fold(noise, self.samples)

    def leakage(self, leakage_db: float | None) -> complex:
        """The amplitude at the ADC of a tone that is sent at `leakage_db` over the signal."""
        return 0.0 if leakage_db is None else 10 ** (leakage_db / 20) * self.front_end[0]


@lru_cache(maxsize=8)
def _normalised(
    response: ReceiverResponse, symbol_rate_gbd: float
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies of both signs, and the gain's logarithm: unit power and no delay in the band."""
    ghz = np.array(response.frequency_ghz)
    level = np.array(response.magnitude_db) * math.log(10) / 20
    phase = np.radians(response.phase_deg or np.zeros(len(ghz)))

    def trend(low_ghz: float) -> np.ndarray:
        band = np.linspace(low_ghz, symbol_rate_gbd / 2, 1001)
        return np.polyfit(band, np.interp(band, ghz, phase), 1)

    if response.is_real:
        # Its phase is odd, once an inversion and whole turns at 0 Hz have been taken out.
        phase -= np.pi * round((phase[0] - trend(ghz[0])[0] * ghz[0]) / np.pi)
        mirrored = np.flatnonzero(ghz > 0)[::-1]
        ghz, level, phase = (
            np.concatenate([sign * x[mirrored], x])
            for sign, x in ((-1, ghz), (1, level), (-1, phase))
        )
    in_band = np.interp(np.linspace(-0.5, 0.5, 1001) * symbol_rate_gbd, ghz, level)
    level -= math.log(np.exp(2 * in_band).mean()) / 2
    return ghz, level + 1j * (phase - np.polyval(trend(-symbol_rate_gbd / 2), ghz))

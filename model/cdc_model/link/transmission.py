"""An endless signal at the ADC, as a receiver meets it when it is plugged in."""

import math

import numpy as np
import scipy.fft

from cdc_model.spec.link import Link

from .channel import period_symbols
from .impairments import Impairments, polarization_mixing
from .modulation import random_symbols
from .spectra import Band, leakage_amplitude

_STRETCH_SAMPLES = 1 << 15
_TAIL_SYMBOLS = 512  # in which the pulse, the receiver's response and a differential delay die away
_PAGE_SYMBOLS = 1 << 13


class Transmission:
    """Samples of unit power, noise included, with a column for each polarisation.

    The noise has N0/Es = `density`. The carrier is at the link's offset plus the impairments', and
    the seed also sets the symbols' timing. Memory does not grow with the length.

    Each stretch is cut from the middle of one period of a periodic signal, which has the right
    symbols around it. Its Fourier series is summed at the ADC's own instants, so the clock's error
    and any aliasing are exact.
    """

    def __init__(
        self,
        link: Link,
        dispersion_ps_nm: float,
        density: float,
        polarizations: int,
        impairments: Impairments,
        seed: int,
        leakage_db: float | None = None,
    ) -> None:
        offset_ghz = link.carrier_offset_ghz + impairments.carrier_offset_hz / 1e9
        self.link = link = link.model_copy(update={"carrier_offset_ghz": offset_ghz})
        self.position = 0  # samples read
        self._seed, self._polarizations = seed, polarizations
        self._rng = np.random.default_rng([seed, 0])
        self._pages: dict[int, np.ndarray] = {}
        self._ready, self._made = np.zeros((polarizations, 0), np.complex64), 0

        self._spacing = 1 / (link.samples_per_symbol * (1 + 1e-6 * impairments.clock_error_ppm))
        self._guard = _TAIL_SYMBOLS + math.ceil(2 * math.pi * abs(link.chirp(dispersion_ps_nm)))
        self._start = self._guard + self._rng.random()
        self._period = period_symbols(
            link, math.ceil(_STRETCH_SAMPLES * self._spacing) + 2 * self._guard
        )
        samples = int(self._period * link.samples_per_symbol)
        bands = [Band(link, samples, each) for each in range(polarizations)]
        order = np.argsort(bands[0].bins)
        self._bins, pulse = bands[0].bins[order], bands[0].pulse(dispersion_ps_nm)[order]
        hertz = self._bins / self._period * 1e9 * link.symbol_rate_gbd
        mixing = polarization_mixing(hertz, polarizations, impairments).transpose(1, 2, 0)
        self._channel = np.ascontiguousarray(mixing * pulse, np.complex64)
        self._noise, self._leakage = (
            math.sqrt(density / self._period / 2),
            leakage_amplitude(leakage_db),
        )

        # [the field or its conjugate, polarisation, bin], with each polarisation at unit power.
        gains = [[band.front_end for band in bands], [band.image for band in bands]]
        paths, field = (
            np.array(gains[: 1 + link.has_iq_error])[..., order],
            (np.abs(pulse) ** 2 + density) / self._period,
        )
        field[-self._bins[0]] += self._leakage**2
        powers = (np.abs(paths) ** 2 @ field).sum(axis=0)
        self._paths = (paths / np.sqrt(powers)[:, None]).astype(np.complex64)

        self._carrier, self._phase = link.radians(offset_ghz), 0.0
        self._phase_step = math.sqrt(2 * math.pi * impairments.linewidth_hz / link.sample_rate_hz)
        self._series = _Series(self._bins, self._spacing / self._period, self._carrier)

    def read(self, count: int) -> np.ndarray:
        """The next samples, (count, polarisations)."""
        parts = [self._ready]
        while self._made < self.position + count:
            parts.append(self._stretch())
        ready = np.concatenate(parts, axis=1) if parts[1:] else self._ready
        self._ready, self.position = ready[:, count:], self.position + count
        return ready[:, :count].T

    def sent(self, start: int, stop: int) -> np.ndarray:
        """The symbols, (count, polarisations), that lie between these two samples."""
        first, last = (math.ceil(self._start + n * self._spacing) for n in (start, stop))
        return self._symbols(first, last).T

    def _symbols(self, first: int, stop: int) -> np.ndarray:
        pages = range(first // _PAGE_SYMBOLS, (stop - 1) // _PAGE_SYMBOLS + 1)
        self._pages = {n: self._pages[n] if n in self._pages else self._page(n) for n in pages}
        symbols = np.concatenate(list(self._pages.values()), axis=1)
        return symbols[:, first % _PAGE_SYMBOLS :][:, : stop - first]

    def _page(self, number: int) -> np.ndarray:
        rng = np.random.default_rng([self._seed, 1, number])
        symbols = random_symbols(self.link, self._polarizations * _PAGE_SYMBOLS, rng)
        return symbols.astype(np.complex64).reshape(self._polarizations, -1)

    def _stretch(self) -> np.ndarray:
        time = self._start + self._made * self._spacing  # in symbols
        first = math.floor(time) - self._guard
        symbols = self._symbols(first, first + self._period)
        symbols = np.roll(symbols, -self._guard, axis=1)
        sent = scipy.fft.fft(symbols, norm="forward").take(self._bins, axis=1, mode="wrap")
        sent *= _phasors(self._bins * (2 * np.pi * (time % 1) / self._period))
        white = self._rng.standard_normal((len(sent), 2 * len(self._bins)), np.float32)
        spectrum: np.ndarray = white.view(np.complex64) * self._noise
        for source, channel in zip(sent, self._channel, strict=True):
            spectrum += source * channel
        spectrum[:, -self._bins[0]] += self._leakage

        spectrum *= np.complex64(np.exp(1j * self._phase))
        samples = np.stack([self._series(spectrum * gain) for gain in self._paths])
        self._phase += self._carrier * _STRETCH_SAMPLES
        if self._phase_step:
            walk = np.cumsum(self._phase_step * self._rng.standard_normal(_STRETCH_SAMPLES))
            samples *= _phasors(walk)
            self._phase += walk[-1]
        self._made += _STRETCH_SAMPLES
        return samples[0] + samples[1:].conj().sum(axis=0)


class _Series:
    """Σ_k x[k]·exp(2πj·bins[k]·n·spacing + j·carrier·n), for a stretch of n and consecutive bins.

    It is Bluestein's convolution, from 2kn = k² + n² - (n - k)². SciPy has it only in double
    precision, which takes twice as long.
    """

    def __init__(self, bins: np.ndarray, spacing: float, carrier: float) -> None:
        def chirp(n: np.ndarray) -> np.ndarray:
            return np.exp(1j * np.pi * spacing * n.astype(float) ** 2)

        samples = np.arange(_STRETCH_SAMPLES)
        differences = np.arange(-bins[-1], _STRETCH_SAMPLES - bins[0])
        self._size = scipy.fft.next_fast_len(len(differences), real=True)
        self._before = chirp(bins).astype(np.complex64)
        self._kernel = scipy.fft.fft(chirp(differences).conj(), self._size).astype(np.complex64)
        self._after = (chirp(samples) * np.exp(1j * carrier * samples)).astype(np.complex64)

    def __call__(self, spectrum: np.ndarray) -> np.ndarray:
        product = scipy.fft.fft(spectrum * self._before, self._size)
        product *= self._kernel
        whole = scipy.fft.ifft(product, overwrite_x=True)
        return whole[:, len(self._before) - 1 :][:, :_STRETCH_SAMPLES] * self._after


def _phasors(radians: np.ndarray) -> np.ndarray:
    """exp(j·radians) in single precision, for which NumPy's sine and cosine are far quicker."""
    radians = radians.astype(np.float32)
    return np.stack([np.cos(radians), np.sin(radians)], axis=-1).view(np.complex64)[..., 0]
